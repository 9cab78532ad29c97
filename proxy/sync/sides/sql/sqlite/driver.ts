import { sleep, systemClock } from '../../../clock.js';
import { deadlineOf } from '../calls.js';
import { DatabaseError } from '../errors.js';
import type { CommitHook, Driver, Row } from '../types.js';
import { describeTable, listTables } from './catalog.js';
import { SqliteThread } from './thread.js';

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
  const driver: Driver = {
    snapshot: (statements, limits = {}) =>
      persist(deadlineOf(limits), () => thread.send({ writes: false, checks: [], statements, deadline: Infinity })),
    transaction(statements, options = {}) {
      const { checks = [] } = options;
      const deadline = deadlineOf(options);
      const commit = (): Promise<Row[][]> => {
        const shared = Number(process.hrtime.bigint()) / 1e6 + deadline - systemClock.now();
        return thread.send({ writes: true, checks, statements, deadline: shared });
      };
      const hooked = [...hooks].reduce((inner, hook) => () => hook(inner), commit);
      return persist(deadline, hooked);
    },
    describe: (name) => describeTable(driver, name),
    tables: () => listTables(driver),
    close: () => thread.close(),
  };
  return driver;
}
