import { endCopy, takeCopyLease } from '../rules/copies.js';
import { isCurrent, type KeyRecord } from '../rules/record.js';
import { type CopyClaim, type Ending, undisturbed, type Verdict } from '../rules/verdicts.js';
import { CopyAttempt } from './attempt.js';
import type { CopyOptions, Tools } from './options.js';

/** A merge takes three passes: write the owner, read it back, and bring the follower level. */
const PASSES = 5;

export interface CopyResult {
  /** `busy`: another copy holds the key, or a write got in between; trying again soon may do. */
  status: 'current' | 'busy' | 'nothing' | 'held' | 'disputed' | 'failed' | 'outage';
  /** The key's version when the copy ended. */
  version?: number;
  wrote?: boolean;
  /** The owner is unreachable and the follower is sound, so a current key may move without a fresh copy. */
  ownerUnreachable?: boolean;
  /** The key is only another name for this one. */
  aliasOf?: string | undefined;
  why?: string;
  /** For a failure that another try may get past: the milliseconds to wait first. */
  retryIn?: number;
}

/** The one copy function, shared by the relay, handovers, backfill, reconcile and conflict resolution. */
export class Copier {
  private readonly running = new Map<string, Promise<CopyResult>>();

  constructor(private readonly tools: Tools) {}

  get size(): number {
    return this.running.size;
  }

  /** Joins the copy of this key that is under way here, unless the caller asks for more than that one does. */
  async copy(key: string, options: CopyOptions = {}): Promise<CopyResult> {
    for (let under = this.running.get(key); under; under = this.running.get(key)) {
      if (!options.insist) return under;
      await under.catch(() => {});
    }
    const result = this.passes(key, options).finally(() => this.running.delete(key));
    this.running.set(key, result);
    return result;
  }

  async idle(): Promise<void> {
    while (this.running.size > 0) await Promise.allSettled(this.running.values());
  }

  private async passes(key: string, options: CopyOptions): Promise<CopyResult> {
    const { keys, store, config, clock, termsWatch, trials } = this.tools;
    if (!termsWatch.known) await termsWatch.look();
    const superseded = termsWatch.superseded();
    if (superseded) return { status: 'outage', why: superseded, retryIn: 0 };
    let wrote = false;
    for (let count = 0; count < PASSES; count++) {
      const id = keys.leaseId();
      const claim = await keys.change(key, false, (record, moment, due) =>
        due || !options.ifDue || count > 0 ? takeCopyLease(record, id, store.holder, moment) : undefined,
      );
      if (!claim) break;
      const attempt: CopyAttempt = new CopyAttempt(
        this.tools,
        key,
        claim,
        wrote ? { ...options, rewrite: undefined } : options,
      );
      const verdict = await attempt.run();
      wrote ||= attempt.writer.wrote;
      const { nothingToMerge, reads } = attempt;
      const ending: Ending = { verdict, seen: reads.seen, nothingToMerge, retry: config.retry, chance: clock.random() };
      const ended = await keys.change(key, false, (record, { now }) =>
        endCopy(record, claim, ending, now) ? { record, now } : undefined,
      );
      if (!ended) break;
      this.report(key, claim, verdict, attempt.writer.wrote, ended);
      if (verdict.kind === 'agreed' && attempt.owner) trials.judge(claim, ended.record, attempt.owner.state);
      if (ended.record.life === 'deleted' && claim.record.life === 'live') store.purge();
      const result = resultOf(verdict, claim, ended.record);
      if (result)
        return {
          version: ended.record.version,
          wrote,
          ownerUnreachable: reads.ownerUnreachable,
          aliasOf: attempt.aliasOf,
          ...result,
        };
      if (ended.record.writes.length > 0) break;
    }
    return { status: 'busy', wrote };
  }

  private report(
    key: string,
    { record: before }: CopyClaim,
    verdict: Verdict,
    wrote: boolean,
    { record, now }: { record: KeyRecord; now: number },
  ): void {
    const { meter, log } = this.tools;
    if (verdict.kind === 'agreed') {
      meter.copy(
        wrote ? 'copied' : 'unchanged',
        before.behindSince === undefined ? undefined : now - before.behindSince,
      );
    } else if (verdict.kind === 'failed') {
      meter.copy('failed');
      const died = record.failure?.dead && !before.failure?.dead;
      log[died ? 'warn' : 'debug']({ key, reason: verdict.error }, died ? 'key is dead' : 'copy failed');
    } else if (record.conflict && !before.conflict) {
      meter.copy('conflict');
      log.warn({ key, reason: record.conflict.why }, 'conflict');
    }
  }
}

/** Undefined where another pass is due. */
function resultOf(verdict: Verdict, claim: CopyClaim, record: KeyRecord): CopyResult | undefined {
  switch (verdict.kind) {
    case 'agreed':
      return { status: isCurrent(record) ? 'current' : 'busy' };
    case 'nothing':
      return { status: undisturbed(record, claim) ? 'nothing' : 'busy' };
    case 'disputed':
      return { status: undisturbed(record, claim) || verdict.merge ? 'disputed' : 'busy', why: verdict.dispute.why };
    case 'failed':
      if (verdict.blame === 'data') return { status: 'failed', why: verdict.error };
      return {
        status: verdict.blame === 'outage' ? 'outage' : 'failed',
        why: verdict.error,
        retryIn: verdict.retryAfter ?? 0,
      };
    case 'held':
      return { status: 'held' };
    default:
      return undefined;
  }
}
