import { parseJson, TranslationError } from '../../../acl/index.js';
import { StoreUnavailable } from '../../store/types.js';
import { messageOf } from '../context.js';
import { announce } from '../rules/changes.js';
import { isExplained, type KeyRecord } from '../rules/record.js';
import { isMerging } from '../rules/states.js';
import type { CopyClaim, CopyFailure, Verdict } from '../rules/verdicts.js';
import { SideFault } from '../sides/fault.js';
import { type AttemptParts, disputed } from './attempt-parts.js';
import { namesOf } from './fields.js';
import { finishMerge, writeOwner } from './merge.js';
import type { CopyOptions, Tools } from './options.js';
import { accountedStates, type Findings, type Plan, plan, unexplainedIn } from './plan.js';
import { textOf } from './shapes.js';
import { type Found, SideReads } from './side-reads.js';
import { type Readings, writeFollower } from './to-follower.js';
import { CopyWriter } from './writer.js';

const NUMBER = /^\d+$/;
const OTHER_TERMS =
  'a client wrote it under a newer mapping, or one with more fields, which no proxy has now; ' +
  'bring that back, or retry dead keys to copy only what this mapping covers';

/** One pass of a copy, under its lease: read both sides, decide, write at most once, read back. */
export class CopyAttempt implements AttemptParts {
  readonly reads: SideReads;
  readonly writer: CopyWriter;
  /** What the owner held, once both sides have been read. */
  owner: Found | undefined;
  nothingToMerge = false;
  /** The entity that the owner gave for this key, which is only another name for it. */
  aliasOf: string | undefined;
  private readonly record: KeyRecord;

  constructor(
    readonly tools: Tools,
    readonly key: string,
    readonly claim: CopyClaim,
    readonly options: CopyOptions,
  ) {
    this.record = claim.record;
    this.reads = new SideReads(tools, key, claim.record);
    this.writer = new CopyWriter(tools, key, claim);
  }

  async run(): Promise<Verdict> {
    const { merge, uncopied } = this.record;
    try {
      if (isMerging(merge)) return await finishMerge(this, merge);
      if (uncopied?.terms && !(await this.tools.termsWatch.covers(uncopied.terms))) {
        return { kind: 'failed', error: OTHER_TERMS, blame: this.tools.terms.superseded() ? 'outage' : 'side' };
      }
      const readings = await this.read();
      this.owner = readings.owner;
      if (readings.owner && readings.follower) this.tools.newStore.sawOnFollower(this.record);
      const decided = await this.decide(readings);
      return decided ? await this.carryOut(decided, readings) : { kind: 'again' };
    } catch (error) {
      return (await this.isAlias(error)) ? { kind: 'nothing' } : this.failure(error);
    }
  }

  private async read(): Promise<Readings> {
    const { sides, absence, shapes } = this.tools;
    const { beforeRehearsal } = this.record;
    if (beforeRehearsal === undefined) {
      const [owner, follower] = await this.reads.both(this.options);
      return { owner, follower };
    }
    // What the rehearsal left is never translated or believed. It is read only to be written over.
    const owner = await this.reads.again('legacy');
    const reading = (await sides.modern.read(this.key)) ?? (await absence.confirmAbsence('modern', this.key));
    const document = parseJson(beforeRehearsal);
    const follower = { document, state: shapes.stateOf('modern', document), precondition: undefined };
    return { owner, follower, rehearsed: { reading } };
  }

  /** Undefined where the decision must wait for a write in flight. */
  private async decide({ owner, follower, rehearsed }: Readings): Promise<Plan | undefined> {
    const { shapes, unexplained, keys } = this.tools;
    const { record, options } = this;
    const announced = !rehearsed && this.announcementCovers(record.owner === 'modern' ? owner : follower);
    const findings: Findings = {
      record,
      owner: owner?.state,
      follower: follower?.state,
      accounted: accountedStates(record, this.reads.agreed),
      differing: (a, b) => shapes.differing(a, b),
      trusted: record.owner === 'modern' || announced,
      remapped: record.terms !== undefined && record.terms !== shapes.terms,
      withheld: [],
      keep: options.keep,
      prefer: options.prefer,
    };
    const decided = plan(findings);
    if (decided.do === 'write-owner' && (await this.mayBeAnotherLegacy())) {
      const why = `${namesOf(decided.fields)} changed on legacy, unannounced, since its address did.`;
      return { do: 'dispute', kind: 'both-changed', fields: decided.fields.filter((field) => field.length > 0), why };
    }
    const withheld = announced ? [] : unexplainedIn(findings, decided);
    if (options.rewrite === 'owner' && decided.do === 'agree' && owner && !rehearsed)
      return { do: 'write-owner', state: owner.state, fields: [] };
    if (withheld.length === 0) return decided;
    if (record.conflict?.kind === 'unexplained') return plan({ ...findings, withheld });

    const later = await keys.get(this.key);
    const since = later.version !== record.version && isExplained(later);
    const racing = since || record.writes.length > 0 || later.writes.length > 0;
    const counted = !racing && !options.orphan;
    this.writer.unexplained = counted;
    if (counted ? await unexplained.admit(this.key) : !(await unexplained.stopped())) return decided;
    return racing ? undefined : plan({ ...findings, withheld });
  }

  /** A snapshot at a new address looks like a legacy that has changed by itself, and would undo writes on modern. */
  private async mayBeAnotherLegacy(): Promise<boolean> {
    const { record, options, tools } = this;
    const announced = record.captured !== undefined || (record.behindSince !== undefined && !isExplained(record));
    return record.owner === 'modern' && !announced && !options.keep && tools.unexplained.legacyHasMoved();
  }

  /** An announcement names no fields, so it must not vouch for an old unannounced change along with a new one. */
  private announcementCovers(modern: Found | undefined): boolean {
    const { announced, conflict } = this.record;
    if (announced === undefined) return false;
    if (conflict?.kind !== 'unannounced' && conflict?.kind !== 'unexplained') return true;
    const recent = this.claim.since - conflict.since < this.tools.config.retry.dead;
    if (recent && conflict.kind === 'unannounced') return true;
    return !conflict.changedAgain && conflict.modern === textOf(modern?.state);
  }

  private async carryOut(decided: Plan, readings: Readings): Promise<Verdict> {
    this.nothingToMerge = decided.do !== 'write-owner' && decided.do !== 'dispute';
    switch (decided.do) {
      case 'nothing':
      case 'adopt':
        return { kind: decided.do };
      case 'dispute':
        if (this.wasNeverMade(readings)) return { kind: 'nothing' };
        return disputed(this, decided, readings.owner?.state, readings.follower?.state);
      case 'write-owner':
        return writeOwner(this, readings, decided, (error) => this.failure(error));
      // Sides that agree may still differ in a field that is copied but not compared.
      case 'agree':
      case 'write-follower':
        return writeFollower(this, readings, decided.only);
    }
  }

  /** A create's answer may hold a job's ID, or an error's. Such a key is dropped once it has had time to appear. */
  private wasNeverMade({ owner, follower }: Readings): boolean {
    const { agreed, pending, written, erased, uncopied, behindSince = Infinity, bornOn } = this.record;
    const { config, meter, sides } = this.tools;
    if (owner || follower || written || erased || (agreed ?? pending) !== undefined) return false;
    // Otherwise the entity may be real, and only hidden from the account that copies.
    const others = [...sides.legacy.recent, ...sides.modern.recent];
    const isNoNumber = !NUMBER.test(this.key) && others.length > 0 && others.every((each) => NUMBER.test(each));
    if (!(uncopied?.unfinished || isNoNumber) || this.claim.since - behindSince < config.settle) return false;
    meter.warn(
      'create of nothing',
      `A create on ${bornOn} was answered with the key ${this.key}, which neither side has. Check the route's ` +
        '`creates`, and run a reconcile to find what was made instead.',
    );
    return true;
  }

  /**
   * Whether the key is only a view or another name for an entity, and was never copied: it then leaves no row. A write
   * to it was a write to the entity that it shows.
   */
  private async isAlias(error: unknown): Promise<boolean> {
    const { record, tools } = this;
    if (!(error instanceof SideFault) || !error.facts.notEntity || error.side !== record.owner) return false;
    const { otherKey } = error.facts;
    this.aliasOf = otherKey;
    if (otherKey !== undefined && record.uncopied) {
      tools.meter.warn(
        'write to an alias',
        `A client wrote to ${this.key}, for which ${error.side} shows the entity ${otherKey}. The ledger takes these ` +
          'for two keys, so reads can be stale and a delete can be missed: see keys.pattern and keys.ignoreZeros.',
      );
      await tools.keys.change(otherKey, true, (shown, { now }) =>
        announce(shown, error.side, false, now, tools.config.settle),
      );
    }
    const untouched = record.owner === 'legacy' && record.life === 'unseen' && record.pending === undefined;
    // A job was given the key by a list, which makes it a finding.
    return untouched && !this.options.insist && (record.behindSince === undefined || record.uncopied !== undefined);
  }

  private async failure(error: unknown): Promise<CopyFailure> {
    const failed = { kind: 'failed', error: messageOf(error), doubt: this.writer.doubt } as const;
    if (error instanceof TranslationError) {
      this.tools.meter.translationFailure(this.record.owner === 'legacy' ? 'request' : 'response', error.field);
      return { ...failed, blame: 'data', behind: !this.reads.ownerUnreachable };
    }
    if (!(error instanceof SideFault))
      return {
        ...failed,
        blame: error instanceof StoreUnavailable ? 'outage' : 'side',
        behind: this.options.insist === true,
      };
    const { down, data, retryAfter } = error.facts;
    if (down || (await this.tools.absence.isOutage(error, this.key))) return { ...failed, blame: 'outage', retryAfter };
    const behind = this.options.insist === true || (data === true && !this.reads.ownerUnreachable);
    return { ...failed, blame: data ? 'data' : 'side', behind, retryAfter };
  }
}
