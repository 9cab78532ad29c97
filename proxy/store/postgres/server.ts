import type { Pool, PoolClient } from 'pg';
import { Refusal } from '../../refusal.js';
import type { StoreLog } from '../engine.js';
import { describePostgres } from '../location.js';
import { StoreUnavailable } from '../types.js';
import { Connection } from './connection.js';
import { openPool } from './pool.js';
import { schemaNamedIn } from './search-path.js';
import type { Query } from './statements.js';

const CONNECTIONS = 10;
const CONNECT_MS = 3000;
const WARN_EVERY_MS = 10_000;
/** How long the server lets a proxy sit silent in a transaction before it ends the session and frees its locks. */
const SILENCE_MS = 3000;
/** How long a call waits for the server or for a lock. Longer than SILENCE_MS, so that it outlasts a hung proxy. */
export const PATIENCE_MS = 5000;

/** Commits of ours that wait for a synchronous standby. Such a wait has no timeout, and outlasts its connection. */
const STRANDED = `SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND datname = current_database()
  AND application_name = current_setting('application_name') AND query_start < now() - interval '${SILENCE_MS} ms'`;

const SETTINGS = `set_config('idle_in_transaction_session_timeout', ?, true),
  set_config('tcp_user_timeout', ?, true),
  set_config('statement_timeout', ?, true),
  set_config('plan_cache_mode', 'force_generic_plan', true),
  CASE WHEN current_setting('synchronous_commit') = 'off' THEN set_config('synchronous_commit', 'on', true) END,
  CASE WHEN current_setting('transaction_timeout', true) IS NOT NULL THEN set_config('transaction_timeout', ?, true) END`;

interface Beginning {
  silence?: number;
  patience?: number;
  /** An expression that never waits, with its parameters: it shares a statement with the settings. */
  first?: [sql: string, parameters: unknown[]];
}

/**
 * Starts a transaction that is durable and cannot hold locks for ever, whatever the server's defaults. The settings are
 * local to it, so that nothing is left on a connection. `transaction_timeout` exists from PostgreSQL 17 on. Gives the
 * value of `first`.
 */
export async function begin(query: Query, beginning: Beginning = {}): Promise<unknown> {
  const { silence = SILENCE_MS, patience = PATIENCE_MS, first: [sql, parameters] = ['NULL', []] } = beginning;
  const settings = [silence, silence, patience, patience * 2].map(String);
  const [, [row]] = await Promise.all([
    query('BEGIN ISOLATION LEVEL READ COMMITTED'),
    query(`SELECT ${sql}, num_nulls(${SETTINGS})`, [...parameters, ...settings]),
  ]);
  return row?.[0];
}

/** A refused connection to a name with several addresses is an AggregateError with no message of its own. */
const reason = (error: unknown): string =>
  error instanceof AggregateError ? reason(error.errors[0]) : (error as Error).message;

/** The connections to one PostgreSQL server. Every failure comes out as StoreUnavailable, within a deadline. */
export class Server {
  /** For messages: it holds no password. */
  readonly name: string;
  /** The schema that the URL asks for. */
  readonly schema: string | undefined;
  readonly #pool: Pool;
  readonly #log: StoreLog | undefined;
  readonly #connections = new WeakMap<PoolClient, Connection>();
  /** A commit may have been given up on, by this process or the one before it. */
  #mayBeStranded = true;
  #failing = false;
  #warnedAt = Number.NEGATIVE_INFINITY;

  constructor(location: string, log?: StoreLog) {
    this.name = describePostgres(location);
    this.schema = schemaNamedIn(location);
    this.#log = log;
    this.#pool = openPool(location, CONNECTIONS, CONNECT_MS);
  }

  /** Gives `work` a connection to itself, which is cut if `work` fails or outlasts `patience` ms (0: no limit). */
  async session<Result>(work: (query: Query) => Promise<Result>, patience = PATIENCE_MS): Promise<Result> {
    let client: PoolClient | undefined;
    let timer: NodeJS.Timeout | undefined;
    try {
      client = await this.#pool.connect();
      const own = this.#connections.get(client) ?? new Connection(client);
      this.#connections.set(client, own);
      if (patience > 0) timer = setTimeout(() => own.cut(new Error(`no answer in ${patience / 1000} s`)), patience);
      if (own.mustAskRole && (await own.isStandby())) throw this.standby();
      const result = await work(own.query);
      client.release();
      if (this.#failing) this.#log?.info(`The store ${this.name} answers again.`);
      this.#failing = false;
      return result;
    } catch (error) {
      if (client) this.#connections.get(client)?.cut();
      client?.release(true);
      throw error instanceof Refusal ? error : this.#unavailable(error);
    } finally {
      clearTimeout(timer);
    }
  }

  /** As `session`, for work that commits. While a commit is stranded none is begun, or each would strand a connection. */
  async committing<Result>(work: (query: Query) => Promise<Result>, patience = PATIENCE_MS): Promise<Result> {
    if (this.#mayBeStranded && (await this.session((query) => query(STRANDED))).length > 0) {
      const why = 'its commits wait for a synchronous standby that does not answer';
      throw this.#unavailable(new Error(why));
    }
    this.#mayBeStranded = false;
    try {
      return await this.session(work, patience);
    } catch (error) {
      this.#mayBeStranded = true;
      throw error;
    }
  }

  /** A standby's owners may be out of date. The connection is cut, so that the next one looks the name up again. */
  standby(): StoreUnavailable {
    return new StoreUnavailable(`The store ${this.name} is a standby, which may be behind: name the primary.`);
  }

  /** The cause is left off on purpose: the driver's errors can carry the connection's settings. */
  #unavailable(cause: unknown): StoreUnavailable {
    const error =
      cause instanceof StoreUnavailable
        ? cause
        : new StoreUnavailable(`The store ${this.name} is unavailable: ${reason(cause)}.`);
    // A server that still reads but cannot write fails and recovers with every other call.
    if (!this.#failing && !this.#pool.ending && performance.now() - this.#warnedAt > WARN_EVERY_MS) {
      this.#log?.warn(error.message);
      this.#warnedAt = performance.now();
      this.#failing = true;
    }
    return error;
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}
