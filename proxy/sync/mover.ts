import type { Side } from '../../config/values.js';
import { type AlwaysTest, createAlwaysTest } from '../routing/index.js';
import { ledgerPages } from '../store/pages.js';
import type { KeyedRow } from '../store/types.js';
import { forEachAtOnce, Rounds } from './background.js';
import { sleep } from './clock.js';
import { type Context, other } from './context.js';
import type { Handover } from './handover.js';
import { awaitsMerge, legacyLacksNothing } from './rules/moves.js';
import { recordOf } from './rules/row.js';

const LEAST_REST = 500;
const LEAD = 3000;

/** A change of legacy's that modern refuses is no reason to stay on modern. Other trouble waits for a person. */
function mayMove(row: KeyedRow, wanted: Side): boolean {
  if (!row.trouble) return true;
  const record = recordOf(row);
  return (
    wanted === 'legacy' &&
    (record.conflict?.kind === 'unmergeable' || (awaitsMerge(record) && legacyLacksNothing(record)))
  );
}

/** Moves keys that no request touches: back to legacy when the dial wants them there, and to modern once retired. */
export class Mover {
  readonly rounds: Rounds;
  private readonly always: AlwaysTest | undefined;
  /** The percent at which a sweep last found nothing to move, while `always` takes keys to modern by their callers. */
  private clearAt: number | undefined;

  constructor(
    private readonly context: Context,
    private readonly handover: Handover,
  ) {
    this.rounds = new Rounds(context, 'the mover', () => this.sweep(true));
    this.always = createAlwaysTest(context.migration);
  }

  /** Goes through the keys once. Returns how long to rest, so that a large ledger is not scanned without a break. */
  async sweep(onlyAsLeader: boolean): Promise<number> {
    const { keys, toggles, store, config, clock, name, health, migration, terms } = this.context;
    if (terms.superseded()) return LEAST_REST;
    const retired = toggles.retired();
    const wanted: Side = retired ? 'modern' : 'legacy';
    const { percent } = toggles.values();
    const always = !retired && this.always && toggles.alwaysInForce() ? this.always : undefined;
    if (!always || percent !== this.clearAt) this.clearAt = undefined;
    if (!retired && (percent === 100 || this.clearAt !== undefined)) return LEAST_REST;
    const isDue = (key: string): boolean => toggles.wanted(key) === wanted && always?.(key) === undefined;
    let [scanning, found] = [0, 0];
    let started = clock.now();
    for await (const rows of ledgerPages(keys.ledger, { owner: other(wanted) })) {
      const due = rows.filter((row) => mayMove(row, wanted) && isDue(row.key));
      found += due.length;
      scanning += clock.now() - started;
      if (due.length > 0 && onlyAsLeader && !(await store.lead(`mover/${name}`, LEAD))) break;
      await forEachAtOnce(
        due,
        () => health.room(config.concurrency),
        async ({ key }) => {
          if (!this.context.closing.aborted && isDue(key)) await this.handover.move(key, wanted, retired);
        },
      );
      // A store in this process answers without ever letting requests in.
      await sleep(clock, 0);
      if (this.context.closing.aborted) break;
      started = clock.now();
    }
    // Fetching a tester's keys back after each request would only make the next one wait for a move.
    const byCaller = always && Object.keys(migration.always ?? {}).some((source) => !/^key\b/.test(source));
    if (byCaller && found === 0) this.clearAt = percent;
    return Math.max(LEAST_REST, 20 * scanning);
  }
}
