import type { ShadowConfig } from '../../config/sections/compare.js';
import type { Sync } from '../sync/types.js';
import { CHANGING } from './differences/examine.js';

const BEHIND = 'the key is behind, changing or not yet copied';
const LIST_BEHIND = 'a read with no key, while some keys are behind';
const NOT_BACKFILLED = 'a read with no key, before a backfill is done';
const LISTS_OFF = 'a read with no key, and shadow.lists is never';
const NO_STORE = 'the store could not be asked whether the key is steady';

/** A number that changes with every write, or why there is none. */
type DataVersion = { version: number } | { unsteady: string };

/** One read's data, watched from before it is forwarded. */
export interface ReadWatch {
  /** Why the read should not be compared, as far as was known at its start. */
  atStart(): Promise<string | undefined>;
  /** The same, as of now. */
  disturbed(): Promise<string | undefined>;
  stop(): void;
}

/** Tells whether what a read saw held still: from this proxy's own writes, and from the ledger if there is one. */
export class WriteWatcher {
  /** Writes in flight by key, where undefined stands for those with none. */
  private readonly writes = new Map<string | undefined, number>();
  private readonly watchers = new Set<{ key: string | undefined; written: boolean }>();

  constructor(
    private readonly sync: Sync | undefined,
    private readonly lists: ShadowConfig['lists'],
  ) {}

  writing(key: string | undefined): () => void {
    this.writes.set(key, (this.writes.get(key) ?? 0) + 1);
    for (const watcher of this.watchers) watcher.written ||= watcher.key === undefined || watcher.key === key;
    return () => {
      const left = (this.writes.get(key) ?? 1) - 1;
      if (left > 0) this.writes.set(key, left);
      else this.writes.delete(key);
    };
  }

  /** A list can only agree if modern holds everything, and nothing is on its way. */
  private async versionOfList({ operations }: Sync): Promise<DataVersion> {
    if (this.lists === 'never') return { unsteady: LISTS_OFF };
    const { backfill, reconcile, backlog, held, conflicts, openCreates, keys } = await operations.status();
    const whole = backfill?.state === 'done' || (reconcile?.state === 'done' && reconcile.missing === 0);
    if (!whole && this.lists === 'backfilled') return { unsteady: NOT_BACKFILLED };
    if (backlog + held + conflicts + openCreates > 0) return { unsteady: LIST_BEHIND };
    return { version: keys.legacy + keys.modern };
  }

  private async versionOf(key: string | undefined): Promise<DataVersion> {
    if (!this.sync) return { version: 0 };
    try {
      if (key === undefined) return await this.versionOfList(this.sync);
      const version = await this.sync.ownership.steadyVersion(key);
      return version === undefined ? { unsteady: BEHIND } : { version };
    } catch {
      return { unsteady: NO_STORE };
    }
  }

  /**
   * The client does not wait for the first version, so a write may slip in before it is read. The answering side's second
   * answer then agrees with the other side, which excuses the difference without teaching any noise.
   */
  watch(key: string | undefined): ReadWatch {
    const watcher = { key, written: key === undefined ? this.writes.size > 0 : this.writes.has(key) };
    const first = this.versionOf(key);
    this.watchers.add(watcher);
    const atStart = async (): Promise<string | undefined> => {
      const version = await first;
      return 'unsteady' in version ? version.unsteady : undefined;
    };
    return {
      atStart,
      disturbed: async () => {
        // A change by direct SQL shows on legacy before the ledger has heard of it.
        if ((await this.sync?.ownership.awaitCapture().catch(() => false)) === false) return CHANGING;
        const [before, now] = [await first, await this.versionOf(key)];
        if ('unsteady' in now) return now.unsteady;
        return watcher.written || 'unsteady' in before || before.version !== now.version ? CHANGING : undefined;
      },
      stop: () => this.watchers.delete(watcher),
    };
  }
}
