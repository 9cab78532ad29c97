import { isFields, isNumber, parseJson, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { within } from '../clock.js';
import { other } from '../context.js';
import { ABSENT, isCurrent, isExplained, isMarkedDeleted, type KeyRecord } from '../rules/record.js';
import { isMerging } from '../rules/states.js';
import { SideFault } from '../sides/fault.js';
import type { Fit, Reading } from '../sides/side.js';
import type { CopyOptions, Tools } from './options.js';
import { followerHadIt } from './plan.js';

/** An entity as one side gave it, with its state in the legacy shape. */
export interface Found extends Reading {
  state: Value;
}

/** Whether modern owns the key, and nothing that the ledger knows of can have changed the entity there. */
function isUntouched(record: KeyRecord): boolean {
  return record.owner === 'modern' && !isExplained(record) && !isMerging(record.merge) && record.writes.length === 0;
}

/** Whether anything can have given the entity a wholly new set of fields: a PUT or POST, a copy, or another mapping. */
function mayBeReplaced(record: KeyRecord, terms: string): boolean {
  const route = record.uncopied?.route;
  const written = route ? /^(PUT|POST|\*) /.test(route) : isExplained(record);
  const copied = record.pending !== undefined || isMerging(record.merge);
  return written || copied || record.announced !== undefined || record.writes.length > 0 || record.terms !== terms;
}

/** The reading half of a copy: what each side holds, with its absences confirmed. */
export class SideReads {
  readonly seen = { owner: false, follower: false };
  /** The owner could not be read, and the follower holds what was agreed: a current key may move as it is. */
  ownerUnreachable = false;
  readonly agreed: Value;
  private readonly states = new Map<Reading, Value>();

  constructor(
    private readonly tools: Tools,
    private readonly key: string,
    private readonly record: KeyRecord,
  ) {
    this.agreed = parseJson(record.agreed ?? ABSENT);
  }

  /** The owner's entity and the follower's. */
  async both(options: CopyOptions): Promise<[Found | undefined, Found | undefined]> {
    const { sides, absence, clock } = this.tools;
    const { record, key } = this;
    const followerSide = other(record.owner);
    const followerRead = sides[followerSide].read(key, this.fit(followerSide));
    followerRead.catch(() => {});
    let owner: Reading | undefined;
    try {
      const ownerRead = sides[record.owner].read(key, this.fit(record.owner)).then((reading) => ({ reading }));
      const patient = options.patience === undefined || !isCurrent(record);
      const answer = await (patient ? ownerRead : within(clock, options.patience ?? 0, ownerRead));
      if (!answer) throw new SideFault(record.owner, `${record.owner} is slow to answer for ${key}`, { down: true });
      owner = answer.reading;
      // Where nothing was written and neither side has the entity, nothing rests on its absence.
      const matters = options.insist || record.life === 'live' || record.behindSince !== undefined;
      if (!owner && (matters || (await followerRead))) owner = await this.confirmAbsence(record.owner);
      if (record.owner === 'modern') this.found('modern', owner);
    } catch (error) {
      this.ownerUnreachable = isCurrent(record) && (await this.holdsAgreed(followerRead));
      throw error;
    }
    let follower = await followerRead;
    const expected =
      followerHadIt(record) ||
      record.pending ||
      isMarkedDeleted(record) ||
      (!owner && record.behindSince !== undefined);
    if (!follower && expected) follower = await this.confirmAbsence(followerSide);
    if ((owner || follower) && !sides.legacy.formatKnown) await absence.glance('legacy', key);
    return [this.found(record.owner, owner), this.found(followerSide, follower)];
  }

  /** One side's entity, after a write to it. */
  async again(side: Side): Promise<Found | undefined> {
    const reading = await this.tools.sides[side].read(this.key, this.fit(side));
    return this.found(side, reading ?? (await this.confirmAbsence(side)));
  }

  private confirmAbsence(side: Side): Promise<Reading | undefined> {
    // The side never said that it deleted the entity, so this absence alone would delete it on the other.
    const { deletion } = this.record;
    const thorough = deletion.is === 'possible' && deletion.side === side;
    return this.tools.absence.confirmAbsence(side, this.key, this.fit(side), thorough);
  }

  private found(side: Side, reading: Reading | undefined): Found | undefined {
    if (!reading) return undefined;
    const state = this.stateOf(side, reading);
    this.seen[side === this.record.owner ? 'owner' : 'follower'] = true;
    return { document: reading.document, precondition: reading.precondition, state };
  }

  private stateOf(side: Side, reading: Reading): Value {
    const state = this.states.get(reading) ?? this.tools.shapes.stateOf(side, reading.document);
    if (this.tools.sides.legacy.formatKnown) this.states.set(reading, state);
    return state;
  }

  private fit(side: Side): Fit | undefined {
    if (!isFields(this.agreed)) return undefined;
    const { agreed } = this;
    const holdsKey = (name: string): boolean => {
      const value = agreed[name];
      return (typeof value === 'string' || isNumber(value)) && String(value) === this.key;
    };
    return (reading) => {
      const state = this.stateOf(side, reading);
      const fields = Object.keys(agreed);
      const lost = isFields(state) ? fields.filter((name) => !Object.hasOwn(state, name)) : fields;
      if (lost.length === 0 || lost.length * 2 < fields.length) return 'fits';
      const keyFields = fields.filter(holdsKey).length;
      const onlyKeyLeft =
        keyFields > 0 && lost.length > 1 && lost.length === fields.length - keyFields && !lost.some(holdsKey);
      if (onlyKeyLeft && side === 'modern' && isUntouched(this.record)) return 'emptied';
      const replaced = onlyKeyLeft && isFields(state) && Object.keys(state).length > keyFields;
      if (replaced && !mayBeReplaced(this.record, this.tools.shapes.terms)) return 'emptied';
      // An entity that does not hold its key may be replaced whole by a client, but only on its owner.
      const foreign =
        keyFields > 0
          ? lost.filter(holdsKey).length === keyFields && lost.length * 2 > fields.length
          : side !== this.record.owner && !this.record.pending && lost.length === fields.length;
      return foreign ? 'foreign' : 'odd';
    };
  }

  /** Legacy's own changes are welcome; modern must be exactly as a copy left it. */
  private async holdsAgreed(read: Promise<Reading | undefined>): Promise<boolean> {
    const side = other(this.record.owner);
    try {
      const found = this.found(side, await read);
      if (!found) return this.record.agreed === ABSENT;
      return side === 'legacy' || this.tools.shapes.differing(found.state, this.agreed).length === 0;
    } catch {
      return false;
    }
  }
}
