import { parseJson, stringifyJson, TranslationError, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { StoreUnavailable } from '../../store/types.js';
import { within } from '../clock.js';
import { type Context, mayWriteLegacy, messageOf, other } from '../context.js';
import { type Intent, recordIntent, type Setback, type Ticket, type Verdict } from '../rules/copies.js';
import { ABSENT, type Dispute, type Field, isCurrent, type KeyRecord } from '../rules/record.js';
import { excerpt, SideFault } from '../sides/fault.js';
import type { Prepared, Reading } from '../sides/side-client.js';
import type { Witness } from '../sides/witness.js';
import { namesOf, touches, withFields } from './fields.js';
import { type Found, foundOn } from './found.js';
import type { Inserts } from './inserts.js';
import { followerHadIt, type Plan, plan } from './plan.js';

/** Milliseconds that an announcement may trail the change that it is about, before that change is a conflict. */
const ANNOUNCEMENT_GRACE = 2000;

export interface Goal {
  /** The key must be copied even if nothing says that it is behind, so a failure is retried and listed. */
  insist?: boolean;
  /** A suspect key becomes a conflict at once. */
  decisive?: boolean;
  /** Milliseconds after which an owner that has not answered counts as unreachable. */
  patience?: number;
  keep?: Side;
  prefer?: 'legacy' | undefined;
}

export interface Tools extends Context {
  witness: Witness;
  inserts: Inserts;
}

function textOf(state: Value | undefined): string {
  return state === undefined ? ABSENT : stringifyJson(state);
}

/** One pass of a copy, under its lease: read both sides, decide, write at most once, read back. */
export class Pass {
  readonly seen = { owner: false, follower: false };
  wrote = false;
  /** The owner could not be read, and the follower holds what was agreed: a current key may move as it is. */
  ownerUnreachable = false;
  private readonly record: KeyRecord;
  private readonly owner: Side;
  private readonly follower: Side;
  private doubt = false;

  constructor(
    private readonly tools: Tools,
    private readonly key: string,
    private readonly ticket: Ticket,
    private readonly goal: Goal,
  ) {
    this.record = ticket.record;
    this.owner = ticket.record.owner;
    this.follower = other(this.owner);
  }

  async run(): Promise<Verdict> {
    try {
      if (this.record.merging) return await this.finishMerge(this.record.merging);
      const [owner, follower] = await this.readBoth();
      return await this.carryOut(this.decide(owner, follower), owner, follower);
    } catch (error) {
      return this.setback(error);
    }
  }

  private async readBoth(): Promise<[Found | undefined, Found | undefined]> {
    const { sides, shapes, witness, clock } = this.tools;
    const { record, key, goal } = this;
    const followerRead = sides[this.follower].read(key);
    followerRead.catch(() => {});
    let owner: Reading | undefined;
    try {
      const ownerRead = sides[this.owner].read(key).then((reading) => ({ reading }));
      const patient = goal.patience === undefined || !isCurrent(record);
      const answer = await (patient ? ownerRead : within(clock, goal.patience ?? 0, ownerRead));
      if (!answer) throw new SideFault(this.owner, `${this.owner} is slow to answer for ${key}`, { down: true });
      owner = answer.reading;
      // Where nothing was written and neither side has the entity, nothing rests on its absence.
      const matters = goal.insist || record.life === 'live' || record.behindSince !== undefined;
      if (!owner && (matters || (await followerRead))) owner = await witness.confirmAbsence(this.owner, key);
      this.seen.owner = owner !== undefined;
      if (owner && this.owner === 'modern') shapes.stateOf('modern', owner.document);
    } catch (error) {
      this.ownerUnreachable = isCurrent(record) && (await this.holdsAgreed(followerRead));
      throw error;
    }
    let follower = await followerRead;
    const expected =
      followerHadIt(record) || record.pending || record.deleteMark || (!owner && record.behindSince !== undefined);
    if (!follower && expected) follower = await witness.confirmAbsence(this.follower, key);
    this.seen.follower = follower !== undefined;
    return [foundOn(shapes, this.owner, owner), foundOn(shapes, this.follower, follower)];
  }

  /** Legacy's own changes are welcome; modern must be exactly as a copy left it. */
  private async holdsAgreed(read: Promise<Reading | undefined>): Promise<boolean> {
    const { shapes } = this.tools;
    try {
      const found = foundOn(shapes, this.follower, await read);
      if (!found) return this.record.agreed === ABSENT;
      if (this.follower === 'legacy') return true;
      return shapes.differing(found.state, parseJson(this.record.agreed ?? ABSENT)).length === 0;
    } catch {
      return false;
    }
  }

  private decide(owner: Found | undefined, follower: Found | undefined): Plan {
    const { shapes } = this.tools;
    return plan({
      record: this.record,
      owner: owner?.state,
      follower: follower?.state,
      differing: (a, b) => shapes.differing(a, b),
      trusted: this.follower === 'legacy' || this.announcementCovers(follower),
      keep: this.goal.keep,
      prefer: this.goal.prefer,
    });
  }

  /** An announcement names no fields, so it must not vouch for an old unannounced change along with a new one. */
  private announcementCovers(modern: Found | undefined): boolean {
    const { announced, conflict } = this.record;
    if (announced === undefined) return false;
    if (conflict?.kind !== 'unannounced') return true;
    if (this.ticket.since - conflict.since < this.tools.config.retry.dead) return true;
    return !conflict.changedAgain && conflict.modern === textOf(modern?.state);
  }

  private async carryOut(decided: Plan, owner: Found | undefined, follower: Found | undefined): Promise<Verdict> {
    switch (decided.do) {
      case 'nothing':
      case 'adopt':
        return { kind: decided.do };
      case 'dispute':
        return this.disputed(decided, owner?.state, follower?.state);
      case 'write-owner':
        return this.writeOwner(decided.state, decided.fields, owner, follower);
      case 'agree':
        // A write may have changed a field that is copied but not compared.
        if (owner && this.record.behindSince !== undefined) return this.writeFollower(owner, follower);
        return { kind: 'agreed', agreed: textOf(follower?.state) };
      case 'write-follower':
        return this.writeFollower(owner, follower);
    }
  }

  private async writeFollower(owner: Found | undefined, found: Found | undefined): Promise<Verdict> {
    const { shapes, sides, inserts, witness, toggles } = this.tools;
    const side = this.follower;
    const document = owner && shapes.documentFor(side, owner.state, found);
    const written = document === undefined ? undefined : shapes.stateOf(side, document);
    if (owner && found && written !== undefined && shapes.identical(written, found.state)) {
      return this.judge(owner.state, found.state, found.state, written);
    }
    if (side === 'legacy' && !mayWriteLegacy(toggles)) return { kind: 'held' };
    const prepared = sides[side].prepare(this.key, document, found);
    const writeAndReadBack = async (): Promise<Verdict> => {
      const said = await this.send(side, prepared, {
        writes: 'follower',
        found: textOf(found?.state),
        state: textOf(written),
      });
      if (said === undefined) return { kind: 'again' };
      let reading = await sides[side].read(this.key);
      if (!owner || written === undefined) {
        // Not agreed, whatever it holds: the side may have given the key out again.
        if (reading) throw new SideFault(side, `${side} still has the entity after its delete`, { data: true });
        return { kind: 'agreed', agreed: ABSENT };
      }
      reading ??= await witness.confirmAbsence(side, this.key);
      if (!reading && prepared.inserts) throw await inserts.stop(side, this.key, said);
      if (!reading)
        throw new SideFault(side, `${side} accepted the copy, but does not have the entity`, { data: true });
      if (prepared.inserts) inserts.kept(side);
      return this.judge(owner.state, found?.state, shapes.stateOf(side, reading.document), written);
    };
    return prepared.inserts ? inserts.run(side, writeAndReadBack) : writeAndReadBack();
  }

  private judge(owner: Value, before: Value | undefined, readBack: Value, written: Value): Verdict {
    const { shapes } = this.tools;
    const different = shapes.differing(owner, readBack);
    if (different.length === 0) return { kind: 'agreed', agreed: textOf(readBack) };
    // A field that this copy left alone and that changed all the same is the follower's own change, made just now.
    const sent = before === undefined ? [[]] : shapes.differing(before, written);
    const own = shapes
      .differing(written, readBack)
      .filter((field) => !touches(sent, field) && touches(different, field));
    if (own.length > 0) return { kind: 'again', agreed: textOf(withFields(readBack, written, own)) };
    const error = `${namesOf(different)} did not survive the copy to ${this.follower}; map it, or list it in compare.ignore`;
    return { kind: 'failed', error, blame: 'data', behind: true, agreed: textOf(readBack) };
  }

  private async writeOwner(
    state: Value | undefined,
    fields: Field[],
    owner: Found | undefined,
    follower: Found | undefined,
  ): Promise<Verdict> {
    const { shapes, sides, toggles, inserts } = this.tools;
    if (this.owner === 'legacy' && !mayWriteLegacy(toggles)) return { kind: 'held' };
    try {
      const document = state === undefined ? undefined : shapes.documentFor(this.owner, state, owner);
      const prepared = sides[this.owner].prepare(this.key, document, owner);
      const write = async (): Promise<Verdict> => {
        const said = await this.send(this.owner, prepared, { writes: 'owner', state: textOf(follower?.state), fields });
        return said === undefined ? { kind: 'again' } : { kind: 'again', merge: 'accepted' };
      };
      return await (prepared.inserts ? inserts.run(this.owner, write) : write());
    } catch (error) {
      if (!(error instanceof TranslationError || (error instanceof SideFault && error.facts.data))) throw error;
      return this.unmergeable(fields, messageOf(error), owner?.state, follower?.state);
    }
  }

  /** Reads whether a write to the owner took. Until that is known, no client may write. */
  private async finishMerge({ state, fields, accepted }: NonNullable<KeyRecord['merging']>): Promise<Verdict> {
    const { shapes, sides, witness } = this.tools;
    const reading = (await sides[this.owner].read(this.key)) ?? (await witness.confirmAbsence(this.owner, this.key));
    const owner = foundOn(shapes, this.owner, reading)?.state;
    const follower = state === ABSENT ? undefined : parseJson(state);
    this.seen.owner = owner !== undefined;
    const took =
      owner === undefined || follower === undefined
        ? owner === follower
        : !shapes.differing(owner, follower).some((field) => touches(fields, field));
    if (took) return { kind: 'again', merge: 'over', agreed: state };
    if (!accepted) return { kind: 'again', merge: 'over' };
    return this.unmergeable(fields, `${this.owner} accepted the write, but did not keep it`, owner, follower);
  }

  private unmergeable(fields: Field[], reason: string, owner: Value | undefined, follower: Value | undefined): Verdict {
    const why = `${this.follower}'s change to ${namesOf(fields)} cannot be made on ${this.owner}: ${reason}.`;
    const named = fields.filter((field) => field.length > 0);
    return { ...this.disputed({ kind: 'unmergeable', fields: named, why }, owner, follower), merge: 'over' };
  }

  private disputed(
    { kind, fields, why }: Pick<Dispute, 'kind' | 'fields' | 'why'>,
    owner: Value | undefined,
    follower: Value | undefined,
  ): Verdict & { kind: 'disputed' } {
    const { settle } = this.tools.config;
    const [legacy = null, modern = null] = (this.owner === 'legacy' ? [owner, follower] : [follower, owner]).map(
      (state) => (state === undefined ? undefined : textOf(state)),
    );
    const grace = kind === 'missing' ? settle : kind === 'unannounced' ? Math.min(settle, ANNOUNCEMENT_GRACE) : 0;
    return { kind: 'disputed', dispute: { kind, fields, why, legacy, modern }, grace: this.goal.decisive ? 0 : grace };
  }

  /** Records the intent durably, then writes. Gives what the side said; undefined if the ledger did not allow it. */
  private async send(side: Side, prepared: Prepared, intent: Intent): Promise<string | undefined> {
    const { keys, sides, clock, config } = this.tools;
    const { timeout } = sides[side];
    const deadline = clock.now() + timeout;
    const allowed = await keys.change(this.key, true, (record, { now }) =>
      recordIntent(record, this.ticket, intent, { deadline: now + timeout, until: now + timeout + config.settle }, now),
    );
    if (!allowed) return undefined;
    try {
      const answer = await sides[side].write(this.key, prepared, deadline);
      this.wrote = true;
      return prepared.inserts ? excerpt(answer) : '';
    } catch (error) {
      this.doubt = !(error instanceof SideFault) || error.facts.doubt === true;
      throw error;
    }
  }

  private async setback(error: unknown): Promise<Setback> {
    const failed = { kind: 'failed', error: messageOf(error), doubt: this.doubt } as const;
    if (error instanceof TranslationError) {
      this.tools.meter.translationFailure(this.owner === 'legacy' ? 'request' : 'response', error.field);
      return { ...failed, blame: 'data', behind: !this.ownerUnreachable };
    }
    if (!(error instanceof SideFault))
      return {
        ...failed,
        blame: error instanceof StoreUnavailable ? 'outage' : 'side',
        behind: this.goal.insist === true,
      };
    const { down, data, retryAfter } = error.facts;
    if (down || (await this.tools.witness.isOutage(error, this.key))) return { ...failed, blame: 'outage', retryAfter };
    const behind = this.goal.insist === true || (data === true && !this.ownerUnreachable);
    return { ...failed, blame: data ? 'data' : 'side', behind, retryAfter };
  }
}
