import { STORE_CREATED } from '../../store/types.js';
import { within } from '../clock.js';
import type { Context } from '../context.js';
import type { KeyRecord } from '../rules/record.js';
import { TOP } from '../sides/side.js';
import type { Job } from '../types.js';

/** Milliseconds for which a store counts as new. */
const NEW_FOR = 7 * 86_400_000;
/** Milliseconds that a status waits for modern's answer. */
const PATIENCE = 1000;
/** Milliseconds before modern is asked after a failure, or where copies may yet give the answer. */
const LATER = 30_000;
const SAMPLE = 20;

/** When the store was created, if modern had data of its own then; null if it had none, or that has been settled. */
type Finding = number | null;

/** Whether a finished job has seen both sides agree, or settled what differed. */
function vouches(job: Job | null): boolean {
  if (job?.state !== 'done') return false;
  return job.conflicts + job.failed === 0 && job.findings.every(({ repaired }) => repaired);
}

/** A copy records what it will write, so whatever modern has for such a key did not come through this store. */
function knowsNothing({ owner, agreed, pending, erased }: KeyRecord): boolean {
  return owner === 'legacy' && agreed === undefined && pending === undefined && !erased;
}

/** A lost volume or a wrong path gives a new store, which takes legacy for the owner of all that modern has changed. */
export class NewStoreCheck {
  private readonly document: string;
  private readonly startedAt: number;
  private finding: Finding | undefined;
  private looking: Promise<void> | undefined;
  private failedAt = Number.NEGATIVE_INFINITY;
  private strangerSeen = false;

  constructor(private readonly context: Context) {
    this.document = `new-store/${context.name}`;
    this.startedAt = context.clock.now();
  }

  /** A copy that began with this record has found the entity on the follower. */
  sawOnFollower(record: KeyRecord): void {
    if (this.strangerSeen || !knowsNothing(record)) return;
    this.strangerSeen = true;
    if (this.finding === undefined) void this.look();
  }

  async warning(jobs: (Job | null)[]): Promise<string | undefined> {
    const { clock, store, name } = this.context;
    if (this.finding !== null && jobs.some(vouches)) {
      await store.documents.put(this.document, { at: null });
      this.finding = null;
    }
    if (this.finding === undefined && !this.looking) await within(clock, PATIENCE, this.look());
    if (this.finding === undefined || this.finding === null) return undefined;
    return (
      `The store is new (created ${new Date(this.finding).toISOString()}), and modern already has data that it knows ` +
      'nothing of. If an earlier store was lost or is elsewhere, legacy is serving entities that modern has since ' +
      `changed or deleted: bring that store back. Otherwise run "strangler reconcile ${name}" to see how the sides differ.`
    );
  }

  private look(): Promise<void> {
    this.looking ??= this.find()
      .then(
        (finding) => {
          if (this.finding === undefined) this.finding = finding;
        },
        () => {
          this.failedAt = this.context.clock.now();
        },
      )
      .finally(() => {
        this.looking = undefined;
      });
    return this.looking;
  }

  private async find(): Promise<Finding | undefined> {
    const { store, clock, keys } = this.context;
    const known = await store.documents.get<{ at: Finding }>(this.document);
    if (known) return known.at;
    const created = await store.documents.get<{ at: number }>(STORE_CREATED);
    if (!created || created.at < (await store.now()) - NEW_FOR) return null;
    const tooSoon = clock.now() < Math.max(this.failedAt, keys.inUse ? this.startedAt : -Infinity) + LATER;
    if (tooSoon && !this.strangerSeen) return undefined;
    const at = this.strangerSeen || (await this.listsStranger()) ? created.at : null;
    return store.documents.update<{ at: Finding }, Finding>(this.document, (first) =>
      first ? { result: first.at } : { next: { at }, result: at },
    );
  }

  private async listsStranger(): Promise<boolean> {
    const { sides, keys } = this.context;
    const listing = sides.modern.listing ?? sides.legacy.listing;
    const listed = (await listing?.page(TOP))?.keys.slice(0, SAMPLE) ?? [];
    for (const key of listed) {
      if ((sides.modern.listing || (await sides.modern.read(key))) && knowsNothing(await keys.get(key))) return true;
    }
    return false;
  }
}
