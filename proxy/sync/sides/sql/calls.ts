import { isDeepStrictEqual } from 'node:util';
import { systemClock } from '../../clock.js';
import { type DatabaseError, outOfTime, rowsChanged } from './errors.js';
import type { Check, Row, TransactionOptions } from './types.js';

/** We are a guest in the database. */
export const CONNECTIONS = 4;
export const CONNECT_MS = 3000;
export const DEFAULT_TIMEOUT_MS = 5000;
/** Lets the server's own timeout, which says more, come first. */
export const GRACE_MS = 250;

export function deadlineOf({ timeout = DEFAULT_TIMEOUT_MS, deadline = Infinity }: TransactionOptions): number {
  return Math.min(deadline, systemClock.now() + timeout);
}

export function requireTime(deadline: number): void {
  if (systemClock.now() >= deadline) throw outOfTime();
}

export function requireRows(checks: Check[], found: Row[][]): void {
  if (!checks.every(({ rows }, index) => isDeepStrictEqual(rows, found[index]))) throw rowsChanged();
}

export interface Pool<Connection> {
  take(): Promise<Connection>;
  /** Rolls back what a failed call left open. */
  rollBack(connection: Connection): Promise<unknown>;
  give(connection: Connection): void;
  /** Ends it without a goodbye, which a server that is gone would never answer. The server rolls back. */
  cut(connection: Connection): void;
  explain(error: unknown): DatabaseError;
}

/** Gives `work` a connection to itself until the deadline. It calls `committing` just before it sends a commit. */
export async function withConnection<Connection, Result>(
  pool: Pool<Connection>,
  deadline: number,
  work: (connection: Connection, committing: () => void) => Promise<Result>,
): Promise<Result> {
  let cancel = (): void => {};
  const late = new Promise<never>((_, reject) => {
    cancel = systemClock.after(deadline + GRACE_MS - systemClock.now(), () => reject(outOfTime()));
  });
  const taking = pool.take();
  let connection: Connection | undefined;
  let committed = false;
  const committing = (): void => {
    requireTime(deadline);
    committed = true;
  };
  try {
    connection = await Promise.race([taking, late]);
    const result = await Promise.race([work(connection, committing), late]);
    pool.give(connection);
    return result;
  } catch (cause) {
    const error = pool.explain(cause);
    // Only an error that the server gave about a statement proves that it did not commit.
    error.doubt = committed && (error.kind === 'outage' || error.code === '');
    const used = connection;
    if (used === undefined) taking.then(pool.give, () => {});
    else if (error.kind === 'outage' || error.doubt) pool.cut(used);
    else {
      await Promise.race([late, pool.rollBack(used)]).then(
        () => pool.give(used),
        () => pool.cut(used),
      );
    }
    throw error;
  } finally {
    cancel();
  }
}
