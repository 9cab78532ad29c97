import type { KeyedRow } from '../store/types.js';
import type { Capture } from './capture/types.js';
import { sleep } from './clock.js';
import { type Context, mayWriteLegacy } from './context.js';
import { awaitsMerge, type Conditions, isStuck, stateOf } from './rules/moves.js';
import type { KeyRecord } from './rules/record.js';
import { recordOf } from './rules/row.js';

const POLL = 4;
/** With more keys than this behind, modern will not catch up while a request waits. */
const MOST_BEHIND = 1000;

/** Waits, for at most `sync.wait`, until the writes that were acknowledged before a request have reached a side. */
export class Delivery {
  constructor(
    private readonly context: Context,
    private readonly capture: Capture | undefined,
  ) {}

  toLegacy(): Promise<boolean> {
    return this.until(async (arrived) => (await this.context.keys.ledger.undelivered(arrived, 20)).map(recordOf));
  }

  async keyToLegacy(key: string): Promise<boolean> {
    const { keys } = this.context;
    if ((await keys.get(key)).undeliveredSince === undefined) return true;
    return this.until(async (arrived) => {
      const record = await keys.get(key);
      return (record.undeliveredSince ?? Infinity) <= arrived ? [record] : [];
    });
  }

  /** Captured changes count as writes. `giveUpAt` is on the monotonic clock. */
  async toModern(giveUpAt = this.context.clock.now() + this.context.config.wait): Promise<boolean> {
    const { capture } = this;
    if (capture?.behind() && !(await capture.drain())) return false;
    return this.until((arrived) => this.lackingOnModern(arrived), giveUpAt);
  }

  private async lackingOnModern(arrived: number): Promise<KeyRecord[] | undefined> {
    const { ledger } = this.context.keys;
    const owner = this.capture?.active('legacy') ? {} : { owner: 'legacy' as const };
    const rows: KeyedRow[] = await ledger.scan({ ...owner, behind: true, limit: MOST_BEHIND });
    if (rows.length === MOST_BEHIND) return undefined;
    return rows.map(recordOf).filter((record) => {
      if (record.beforeRehearsal !== undefined) return true;
      return (record.behindSince ?? Infinity) <= arrived && (record.owner === 'legacy' || awaitsMerge(record));
    });
  }

  /** `lacking` gives the records that are still waited for, or undefined if they are too many. */
  private async until(
    lacking: (arrived: number) => Promise<KeyRecord[] | undefined>,
    giveUpAt = this.context.clock.now() + this.context.config.wait,
  ): Promise<boolean> {
    const { keys, store, clock, health, toggles } = this.context;
    const arrived = await store.now();
    for (;;) {
      const records = await lacking(arrived);
      if (records?.length === 0) return true;
      const conditions = keys.conditions(arrived);
      const coming = records?.some((record) => this.isComing(record, conditions));
      const paused = !mayWriteLegacy(toggles) || health.outage('modern') || health.outage('legacy');
      if (!coming || paused || clock.now() >= giveUpAt) return false;
      await sleep(clock, POLL);
    }
  }

  private isComing(record: KeyRecord, conditions: Conditions): boolean {
    // A client's write in doubt does not keep the relay from delivering the ones before it.
    const state = stateOf({ ...record, writes: [] }, conditions);
    return !isStuck(state) && (record.retryAt ?? 0) < conditions.now + this.context.config.wait;
  }
}
