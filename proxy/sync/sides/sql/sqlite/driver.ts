import { sleep, systemClock, within } from '../../../clock.js';
import { deadlineOf, GRACE_MS } from '../calls.js';
import { DatabaseError, outOfTime } from '../errors.js';
import type { CommitHook, Driver, Row } from '../types.js';
import { describeTable, listTables } from './catalog.js';
import { type Order, SqliteThread } from './thread.js';

const LOCK_MS = 1000;
const PAUSE_MS = 10;

/** Tries again while the file is busy. Between tries we hold no lock, and the thread serves other orders. */
async function persist(deadline: number, attempt: () => Promise<Row[][]>): Promise<Row[][]> {
  const until = Math.min(deadline, systemClock.now() + LOCK_MS);
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof DatabaseError) || error.kind !== 'lock' || systemClock.now() >= until) throw error;
    }
    await sleep(systemClock, PAUSE_MS);
  }
}

export function openSqlite(path: string, hooks: Set<CommitHook>): Driver {
  const thread = new SqliteThread(path);

  /** A statement cannot be interrupted, but nobody waits for it past the deadline, and it then commits nothing. */
  async function send(order: Omit<Order, 'deadline'>, deadline: number): Promise<Row[][]> {
    const left = deadline - systemClock.now();
    const sent = thread.send({ ...order, deadline: Number(process.hrtime.bigint()) / 1e6 + left });
    const rows = await within(systemClock, Math.max(left, 0) + GRACE_MS, sent);
    if (!rows) throw Object.assign(outOfTime(), { doubt: order.writes });
    return rows;
  }

  const driver: Driver = {
    snapshot(statements, limits = {}) {
      const deadline = deadlineOf(limits);
      return persist(deadline, () => send({ writes: false, checks: [], statements }, deadline));
    },
    transaction(statements, options = {}) {
      const { checks = [], reads = [] } = options;
      const deadline = deadlineOf(options);
      const commit = (): Promise<Row[][]> =>
        send({ writes: true, checks, statements: [...statements, ...reads] }, deadline);
      const hooked = [...hooks].reduce((inner, hook) => () => hook(inner), commit);
      return persist(deadline, hooked);
    },
    describe: (name) => describeTable(driver, name),
    tables: () => listTables(driver),
    close: () => thread.close(),
  };
  return driver;
}
