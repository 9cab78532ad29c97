import type { Context } from './context.js';
import { isBackfilled, sawEveryKey } from './jobs/complete.js';
import type { SearchResult } from './orphan-search.js';
import type { Listing } from './sides/side.js';
import type { Job } from './types.js';

/** Milliseconds for which a yes is not asked for again. */
const TRUSTED_FOR = 1000;
/** Milliseconds for which a list that broke off is not searched again. */
const BROKEN_FOR = 60_000;

/** Whether the ledger knows every entity that legacy has, without which modern's lists would leave some out. */
export class Completeness {
  /** Holds the time of the last create that legacy may have made without showing its key. */
  private readonly document: string;
  private backfilled = false;
  private wholeUntil = Number.NEGATIVE_INFINITY;
  private wanted = false;
  private brokenOff: { why: string; until: number } | undefined;

  constructor(private readonly context: Context) {
    this.document = `unrecorded-create/${context.name}`;
  }

  async isBackfilled(): Promise<boolean> {
    this.backfilled ||= await isBackfilled(this.context);
    return this.backfilled;
  }

  async isWhole(): Promise<boolean> {
    const { clock } = this.context;
    if (clock.now() < this.wholeUntil) return true;
    if (!(await this.isBackfilled())) return false;
    const asked = this.wholeUntil;
    this.wanted = (await this.unrecordedAt()) !== undefined;
    if (!this.wanted && asked === this.wholeUntil) this.wholeUntil = clock.now() + TRUSTED_FOR;
    return !this.wanted;
  }

  async noteUnrecordedCreate(): Promise<void> {
    await this.context.store.documents.update(this.document, (last: number | undefined, now) => ({
      next: Math.max(now, (last ?? 0) + 1),
      result: undefined,
    }));
    this.wholeUntil = this.context.clock.now();
  }

  /** Listing the monolith is dear, so `search` is called only once a list has gone to legacy for want of it. */
  async mend(search: (listing: Listing) => Promise<SearchResult>): Promise<void> {
    const { store, sides, clock } = this.context;
    const { listing } = sides.legacy;
    if (!this.wanted || !listing || clock.now() < (this.brokenOff?.until ?? -Infinity)) return;
    const at = await this.unrecordedAt();
    const result = at === undefined ? undefined : await search(listing);
    if (result?.is === 'interrupted') return;
    this.wanted = false;
    this.brokenOff = result?.is === 'broken off' ? { why: result.why, until: clock.now() + BROKEN_FOR } : undefined;
    if (result?.is !== 'whole') return;
    await store.documents.update(this.document, (last) => ({ ...(last === at && { next: null }), result: undefined }));
  }

  async warning(): Promise<string | undefined> {
    const { sides, name } = this.context;
    const { brokenOff } = this;
    if ((sides.legacy.listing && !brokenOff) || (await this.unrecordedAt()) === undefined) return undefined;
    const remedy = brokenOff
      ? `Its list breaks off before that can be found: ${brokenOff.why}. Check the paging in sync.legacy.list.`
      : `Check the route's \`creates\`, backfill the new keys, and run "strangler reconcile ${name} --repair".`;
    return `Legacy may have accepted a create whose key could not be read or recorded, so modern serves no lists. ${remedy}`;
  }

  /** Undefined once a job that began later has copied what it found. */
  private async unrecordedAt(): Promise<number | undefined> {
    const { store, name } = this.context;
    const at = await store.documents.get<number>(this.document);
    if (at === undefined) return undefined;
    const [backfill, reconcile] = await Promise.all(
      ['backfill', 'reconcile'].map((kind) => store.documents.get<Job>(`jobs/${name}/${kind}`)),
    );
    const jobs = reconcile?.options.repair ? [backfill, reconcile] : [backfill];
    return jobs.some((job) => sawEveryKey(job) && job.startedAt >= at) ? undefined : at;
  }
}
