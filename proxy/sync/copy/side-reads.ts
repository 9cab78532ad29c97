import { isFields, isNumber, parseJson, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { within } from '../clock.js';
import { other } from '../context.js';
import { ABSENT, isCurrent, type KeyRecord } from '../rules/record.js';
import { SideFault } from '../sides/fault.js';
import type { Reading } from '../sides/side.js';
import type { CopyOptions, Tools } from './options.js';
import { followerHadIt } from './plan.js';

/** An entity as one side gave it, with its state in the legacy shape. */
export interface Found extends Reading {
  state: Value;
}

/** The reading half of a copy: what each side holds, with absences and error pages told from the real thing. */
export class SideReads {
  readonly seen = { owner: false, follower: false };
  /** The owner could not be read, and the follower holds what was agreed: a current key may move as it is. */
  ownerUnreachable = false;
  private readonly agreed: Value;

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
    const followerRead = sides[followerSide].read(key);
    followerRead.catch(() => {});
    let owner: Reading | undefined;
    try {
      const ownerRead = sides[record.owner].read(key).then((reading) => ({ reading }));
      const patient = options.patience === undefined || !isCurrent(record);
      const answer = await (patient ? ownerRead : within(clock, options.patience ?? 0, ownerRead));
      if (!answer) throw new SideFault(record.owner, `${record.owner} is slow to answer for ${key}`, { down: true });
      owner = answer.reading;
      // Where nothing was written and neither side has the entity, nothing rests on its absence.
      const matters = options.insist || record.life === 'live' || record.behindSince !== undefined;
      if (!owner && (matters || (await followerRead))) owner = await absence.confirmAbsence(record.owner, key);
      if (record.owner === 'modern') this.found('modern', owner);
    } catch (error) {
      this.ownerUnreachable = isCurrent(record) && (await this.holdsAgreed(followerRead));
      throw error;
    }
    let follower = await followerRead;
    const expected =
      followerHadIt(record) || record.pending || record.deleteMark || (!owner && record.behindSince !== undefined);
    if (!follower && expected) follower = await absence.confirmAbsence(followerSide, key);
    if ((owner || follower) && !sides.legacy.formatKnown) await absence.glance('legacy', key);
    return [this.found(record.owner, owner), this.found(followerSide, follower)];
  }

  /** One side's entity, after a write to it. */
  async again(side: Side): Promise<Found | undefined> {
    const { sides, absence } = this.tools;
    return this.found(side, (await sides[side].read(this.key)) ?? (await absence.confirmAbsence(side, this.key)));
  }

  private found(side: Side, reading: Reading | undefined): Found | undefined {
    if (!reading) return undefined;
    const state = this.tools.shapes.stateOf(side, reading.document);
    if (this.isSomethingElse(side, state)) {
      const advice = `if that is how it says "not found", set sync.${side}.gone`;
      throw new SideFault(
        side,
        `${side} answered 200 for ${this.key} with something that is not the entity; ${advice}`,
      );
    }
    this.seen[side === this.record.owner ? 'owner' : 'follower'] = true;
    return { ...reading, state };
  }

  /** Old applications send errors with status 200. Taken for the entity, one would erase its fields everywhere. */
  private isSomethingElse(side: Side, state: Value): boolean {
    if (!isFields(this.agreed)) return false;
    const fields = Object.entries(this.agreed);
    const lost = fields.filter(([name]) => !isFields(state) || !Object.hasOwn(state, name));
    const holdsKey = ([, value]: [string, Value]): boolean =>
      (typeof value === 'string' || isNumber(value)) && String(value) === this.key;
    const keyFields = fields.filter(holdsKey).length;
    if (keyFields > 0) return lost.filter(holdsKey).length === keyFields && lost.length * 2 > fields.length;
    // An entity that does not hold its key may be replaced whole by a client, but only on its owner.
    return side !== this.record.owner && !this.record.pending && fields.length > 0 && lost.length === fields.length;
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
