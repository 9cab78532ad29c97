import type { Side } from '../../config/values.js';
import { forEachAtOnce, Rounds } from './background.js';
import { sleep } from './clock.js';
import { type Context, other } from './context.js';
import type { Handover } from './handover.js';

const PAGE = 500;
const LEAST_REST = 500;
const LEAD = 3000;

/** Moves keys that no request touches: back to legacy when the dial wants them there, and to modern once retired. */
export class Mover {
  readonly rounds: Rounds;

  constructor(
    private readonly context: Context,
    private readonly handover: Handover,
  ) {
    this.rounds = new Rounds(context, 'the mover', () => this.sweep(true));
  }

  /** Goes through the keys once. Returns how long to rest, so that a large ledger is not scanned without a break. */
  async sweep(onlyAsLeader: boolean): Promise<number> {
    const { keys, toggles, store, config, clock, name } = this.context;
    const retired = toggles.retired();
    const wanted: Side = retired ? 'modern' : 'legacy';
    if (!retired && toggles.values().percent === 100) return LEAST_REST;
    let scanning = 0;
    let after: string | undefined;
    while (!this.context.closing.aborted) {
      const started = clock.now();
      const rows = await keys.ledger.scan({ owner: other(wanted), limit: PAGE, ...(after !== undefined && { after }) });
      const due = rows.filter((row) => !row.trouble && toggles.wanted(row.key) === wanted);
      scanning += clock.now() - started;
      if (due.length > 0 && onlyAsLeader && !(await store.lead(`mover/${name}`, LEAD))) break;
      await forEachAtOnce(due, config.concurrency, async ({ key }) => {
        if (!this.context.closing.aborted && toggles.wanted(key) === wanted)
          await this.handover.move(key, wanted, retired);
      });
      if (rows.length < PAGE) break;
      after = rows.at(-1)?.key;
      // A store in this process answers without ever letting requests in.
      await sleep(clock, 0);
    }
    return Math.max(LEAST_REST, 20 * scanning);
  }
}
