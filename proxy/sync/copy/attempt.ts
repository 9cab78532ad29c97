import { parseJson, stringifyJson, TranslationError, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { StoreUnavailable } from '../../store/types.js';
import { mayWriteLegacy, messageOf, other } from '../context.js';
import { type CopyClaim, type CopyFailure, type Intent, recordIntent, type Verdict } from '../rules/copies.js';
import { ABSENT, type Dispute, type Field, type KeyRecord } from '../rules/record.js';
import { SideFault } from '../sides/fault.js';
import type { PreparedWrite } from '../sides/side.js';
import { namesOf, touches, withFields } from './fields.js';
import type { CopyOptions, Tools } from './options.js';
import { type Plan, plan } from './plan.js';
import { type Found, SideReads } from './side-reads.js';

/** Milliseconds that an announcement may trail the change that it is about, before that change is a conflict. */
const ANNOUNCEMENT_GRACE = 2000;

function textOf(state: Value | undefined): string {
  return state === undefined ? ABSENT : stringifyJson(state);
}

/** One pass of a copy, under its lease: read both sides, decide, write at most once, read back. */
export class CopyAttempt {
  readonly reads: SideReads;
  wrote = false;
  private readonly record: KeyRecord;
  private readonly owner: Side;
  private readonly follower: Side;
  private doubt = false;

  constructor(
    private readonly tools: Tools,
    private readonly key: string,
    private readonly claim: CopyClaim,
    private readonly options: CopyOptions,
  ) {
    this.record = claim.record;
    this.owner = claim.record.owner;
    this.follower = other(this.owner);
    this.reads = new SideReads(tools, key, claim.record);
  }

  async run(): Promise<Verdict> {
    try {
      if (this.record.merging) return await this.finishMerge(this.record.merging);
      const [owner, follower] = await this.reads.both(this.options);
      return await this.carryOut(this.decide(owner, follower), owner, follower);
    } catch (error) {
      return this.failure(error);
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
      remapped: this.record.terms !== undefined && this.record.terms !== shapes.terms,
      keep: this.options.keep,
      prefer: this.options.prefer,
    });
  }

  /** An announcement names no fields, so it must not vouch for an old unannounced change along with a new one. */
  private announcementCovers(modern: Found | undefined): boolean {
    const { announced, conflict } = this.record;
    if (announced === undefined) return false;
    if (conflict?.kind !== 'unannounced') return true;
    if (this.claim.since - conflict.since < this.tools.config.retry.dead) return true;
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
        // The owner may have changed a field that is copied but not compared.
        return owner ? this.writeFollower(owner, follower) : { kind: 'agreed', agreed: ABSENT };
      case 'write-follower':
        return this.writeFollower(owner, follower);
    }
  }

  private async writeFollower(owner: Found | undefined, found: Found | undefined): Promise<Verdict> {
    const { shapes, sides, inserts, toggles } = this.tools;
    const side = this.follower;
    // A key that was given out again must not inherit what only the follower knew of the deleted entity.
    const base = this.record.reborn === undefined ? found : undefined;
    const state = owner && base ? shapes.stateFor(this.record, owner.state, base.state) : owner?.state;
    const document = state === undefined ? undefined : shapes.documentFor(side, state, base?.document);
    const written = document === undefined ? undefined : shapes.stateOf(side, document);
    if (owner && base && written !== undefined && shapes.identical(written, base.state)) {
      return this.judge(owner.state, base.state, base.state, written);
    }
    if (side === 'legacy' && !mayWriteLegacy(toggles)) return { kind: 'held' };
    const prepared = sides[side].prepare(this.key, document, found);
    const writeAndReadBack = async (): Promise<Verdict> => {
      const said = await this.send(side, prepared, {
        writes: 'follower',
        found: textOf(found?.state),
        state: textOf(written),
        terms: shapes.terms,
      });
      if (said === undefined) return { kind: 'again' };
      if (!owner || written === undefined) return this.judgeDelete();
      const readBack = await this.reads.again(side);
      if (!readBack && prepared.inserts) throw await inserts.stop(side, this.key, said);
      if (!readBack)
        throw new SideFault(side, `${side} accepted the copy, but does not have the entity`, { data: true });
      if (prepared.inserts) inserts.kept(side);
      return this.judge(owner.state, found?.state, readBack.state, written);
    };
    return inserts.guard(side, prepared, writeAndReadBack);
  }

  /** An entity that is still there is never agreed, whatever it holds: the side may have given the key out again. */
  private async judgeDelete(): Promise<Verdict> {
    const side = this.follower;
    if (!(await this.tools.sides[side].read(this.key))) return { kind: 'agreed', agreed: ABSENT };
    const advice = `if it only marks entities as deleted, set sync.${side}.gone`;
    throw new SideFault(side, `${side} still has the entity after its delete; ${advice}`, { data: true });
  }

  private judge(owner: Value, before: Value | undefined, readBack: Value, written: Value): Verdict {
    const { shapes } = this.tools;
    const different = shapes.differing(owner, readBack);
    const uneven = { fields: shapes.uneven(this.owner, owner, readBack), terms: shapes.terms };
    if (different.length === 0) return { kind: 'agreed', agreed: textOf(readBack), uneven };
    // A field that this copy left alone and that changed all the same is the follower's own change, made just now.
    const sent = before === undefined ? [[]] : shapes.differing(before, written);
    const own = shapes
      .differing(written, readBack)
      .filter((field) => !touches(sent, field) && touches(different, field));
    if (own.length > 0) return { kind: 'again', agreed: textOf(withFields(readBack, written, own)) };
    const error = `${namesOf(different)} did not survive the copy to ${this.follower}; map it, or list it in compare.ignore`;
    return { kind: 'failed', error, blame: 'data', behind: true, agreed: textOf(readBack), uneven };
  }

  private async writeOwner(
    state: Value | undefined,
    fields: Field[],
    owner: Found | undefined,
    follower: Found | undefined,
  ): Promise<Verdict> {
    const { shapes, sides, toggles, inserts } = this.tools;
    // Even once retired: a straggler that legacy still owns could otherwise never move.
    if (this.owner === 'legacy' && !toggles.values().sync) return { kind: 'held' };
    try {
      const document = state === undefined ? undefined : shapes.documentFor(this.owner, state, owner?.document);
      const prepared = sides[this.owner].prepare(this.key, document, owner);
      const write = async (): Promise<Verdict> => {
        const said = await this.send(this.owner, prepared, { writes: 'owner', state: textOf(follower?.state), fields });
        return said === undefined ? { kind: 'again' } : { kind: 'again', merge: 'accepted' };
      };
      return await inserts.guard(this.owner, prepared, write);
    } catch (error) {
      if (!(error instanceof TranslationError || (error instanceof SideFault && error.facts.data))) throw error;
      return this.unmergeable(fields, messageOf(error), owner?.state, follower?.state);
    }
  }

  /** Reads whether a write to the owner took. Until that is known, no client may write. */
  private async finishMerge({ state, fields, accepted }: NonNullable<KeyRecord['merging']>): Promise<Verdict> {
    const { shapes } = this.tools;
    const owner = (await this.reads.again(this.owner))?.state;
    const follower = state === ABSENT ? undefined : parseJson(state);
    const took =
      owner === undefined || follower === undefined
        ? owner === follower
        : !shapes.differing(owner, follower).some((field) => touches(fields, field));
    if (took) return { kind: 'again', merge: 'taken', agreed: state };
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
    return {
      kind: 'disputed',
      dispute: { kind, fields, why, legacy, modern },
      grace: this.options.decisive ? 0 : grace,
    };
  }

  /** Records the intent durably, then writes. Gives what the side said; undefined if the ledger did not allow it. */
  private async send(side: Side, prepared: PreparedWrite, intent: Intent): Promise<string | undefined> {
    const { keys, sides, clock, config } = this.tools;
    const { timeout } = sides[side];
    const deadline = clock.now() + timeout;
    const allowed = await keys.change(this.key, true, (record, { now }) =>
      recordIntent(record, this.claim, intent, { deadline: now + timeout, until: now + timeout + config.settle }, now),
    );
    if (!allowed) return undefined;
    try {
      const said = await prepared.send(deadline);
      this.wrote = true;
      return said;
    } catch (error) {
      this.doubt = !(error instanceof SideFault) || error.facts.doubt === true;
      throw error;
    }
  }

  private async failure(error: unknown): Promise<CopyFailure> {
    const failed = { kind: 'failed', error: messageOf(error), doubt: this.doubt } as const;
    if (error instanceof TranslationError) {
      this.tools.meter.translationFailure(this.owner === 'legacy' ? 'request' : 'response', error.field);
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
