import { ledgerPages } from '../../store/pages.js';
import { Rounds } from '../background.js';
import { sleep } from '../clock.js';
import { type Context, messageOf } from '../context.js';
import { erase, holdsDeletedData } from '../rules/changes.js';
import type { KeyRecord } from '../rules/record.js';
import { recordOf } from '../rules/row.js';
import type { AbsenceCheck } from '../sides/absence-check.js';
import type { KeptVersions, StoredVersion } from './kept-versions.js';

const LEAST_REST = 250;
const MOST_REST = 3_600_000;
/** Milliseconds between sweeps once retired, for the deletes whose end was never heard of. */
const RETIRED_REST = 60_000;

/** Takes entities' data out of the store once nothing needs it: after `sync.keep`, or at once if deleted and retired. */
export class Erasure {
  readonly rounds: Rounds;

  constructor(
    private readonly context: Context,
    private readonly kept: KeptVersions,
    private readonly absence: AbsenceCheck,
  ) {
    this.rounds = new Rounds(context, 'the sweep of old data', () => this.sweep());
  }

  /** Call when a side may have deleted the entity. Never rejects. */
  async deleted(key: string): Promise<void> {
    const { toggles, keys, log } = this.context;
    if (!toggles.retired()) return;
    try {
      await this.eraseRecord(key, await keys.get(key));
    } catch (error) {
      log.warn({ key, reason: messageOf(error) }, "a deleted entity's data stays in the store until the next sweep");
    }
  }

  private async sweep(): Promise<number> {
    const { store, config, clock, toggles } = this.context;
    const started = clock.now();
    const expired = (await store.now()) - config.keep;
    await this.sweepRecords(expired);
    for await (const page of this.kept.walk()) {
      const old = page.filter(({ at }) => at <= expired);
      await this.kept.remove([...old, ...(await this.ofDeleted(page.filter(({ at }) => at > expired)))]);
      await sleep(clock, 0);
    }
    const period = Math.min(Math.max(config.keep / 20, LEAST_REST), toggles.retired() ? RETIRED_REST : MOST_REST);
    return Math.max(period, 50 * (clock.now() - started));
  }

  /** A delete that has been copied leaves no data. These are the ones that have not. */
  private async sweepRecords(expired: number): Promise<void> {
    const { keys, toggles, clock, closing } = this.context;
    for await (const rows of ledgerPages(keys.ledger, { behind: true })) {
      for (const row of rows) {
        const record = recordOf(row);
        // Until retirement a conflict keeps both versions, for the person who must choose.
        const old = record.deletion.is !== 'none' && record.deletion.until <= expired && !record.conflict;
        // One side that cannot be read must not keep the other data in the store.
        if (old || toggles.retired()) await this.eraseRecord(row.key, record).catch(() => {});
      }
      await sleep(clock, 0);
      if (closing.aborted) return;
    }
  }

  private async ofDeleted(versions: StoredVersion[]): Promise<StoredVersion[]> {
    const { keys, toggles } = this.context;
    if (!toggles.retired()) return [];
    const gone = new Set<string>();
    for (const key of new Set(versions.map((version) => version.key))) {
      const { life, erased } = await keys.get(key);
      if (life !== 'live' || erased) gone.add(key);
    }
    return versions.filter(({ key }) => gone.has(key));
  }

  private async eraseRecord(key: string, seen: KeyRecord): Promise<void> {
    const { keys, sides, store, toggles } = this.context;
    if (!holdsDeletedData(seen)) return;
    if ((await sides[seen.owner].read(key)) ?? (await this.absence.confirmAbsence(seen.owner, key))) return;
    const erased = await keys.change(
      key,
      true,
      (record, { now }) => record.version === seen.version && erase(record, now),
    );
    if (!erased) return;
    store.purge();
    if (toggles.retired()) for await (const page of this.kept.walk({ key })) await this.kept.remove(page);
  }
}
