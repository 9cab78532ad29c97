import type { Context } from './context.js';
import { isBackfilled } from './jobs/complete.js';
import type { Job } from './types.js';

/** Milliseconds for which a yes is not asked for again. */
const TRUSTED_FOR = 1000;

/** Whether the ledger knows every entity that legacy has, without which modern's lists would leave some out. */
export class Completeness {
  private readonly document: string;
  private backfilled = false;
  private wholeUntil = Number.NEGATIVE_INFINITY;

  constructor(private readonly context: Context) {
    this.document = `unrecorded-create/${context.name}`;
  }

  async isWhole(): Promise<boolean> {
    const { clock } = this.context;
    if (clock.now() < this.wholeUntil) return true;
    this.backfilled ||= await isBackfilled(this.context);
    if (!this.backfilled || (await this.missesCreate())) return false;
    this.wholeUntil = clock.now() + TRUSTED_FOR;
    return true;
  }

  /** Legacy accepted a create whose key could not be read. */
  async noteUnrecordedCreate(): Promise<void> {
    await this.context.store.documents.update(this.document, (_, now) => ({ next: now, result: undefined }));
    this.wholeUntil = Number.NEGATIVE_INFINITY;
  }

  async warning(): Promise<string | undefined> {
    if (!(await this.missesCreate())) return undefined;
    return (
      'Legacy accepted a create whose key could not be read, so modern lacks that entity and serves no lists. ' +
      `Check the route's \`creates\`, and run "strangler backfill ${this.context.name}".`
    );
  }

  private async missesCreate(): Promise<boolean> {
    const { store, name } = this.context;
    const at = await store.documents.get<number>(this.document);
    if (at === undefined) return false;
    const [backfill, reconcile] = await Promise.all(
      ['backfill', 'reconcile'].map((kind) => store.documents.get<Job>(`jobs/${name}/${kind}`)),
    );
    const jobs = reconcile?.options.repair ? [backfill, reconcile] : [backfill];
    return !jobs.some((job) => job?.state === 'done' && job.startedAt >= at);
  }
}
