import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Side } from '../../../config/values.js';
import type { DocumentCall, DueRow, Engine, Parameter, RowCall, StoreLog } from '../engine.js';
import { SCHEMA_VERSION, tooNew } from '../schema.js';
import { StoreUnavailable } from '../types.js';
import {
  type ClockRow,
  type CommitHooks,
  commitDocuments,
  commitRows,
  documentLock,
  READ_CLOCK,
  rowLock,
} from './commit.js';
import { DueKeys } from './due-keys.js';
import { CommitQueue } from './queue.js';
import { begin, Server } from './server.js';
import { NOW, type Query } from './statements.js';
import { upgrade } from './upgrade.js';

// A row with no key says that the server is a standby.
const OWNERS = `SELECT wanted.key, found.owner FROM unnest(?::text[]) AS wanted (key),
  LATERAL (SELECT owner FROM strangler_ledger WHERE migration = ? AND key = wanted.key LIMIT 1) AS found
  UNION ALL SELECT NULL, NULL WHERE pg_is_in_recovery()`;

const LEAD = `INSERT INTO strangler_leases AS lease (name, holder, ends_at) VALUES (?, ?, ${NOW} + ?)
  ON CONFLICT (name) DO UPDATE SET holder = excluded.holder, ends_at = excluded.ends_at
  WHERE lease.holder = excluded.holder OR lease.ends_at <= ${NOW} RETURNING 1`;

/** Every commit is synced, asked for or not: one that is not would be lost to a crash of the server alone. */
class PostgresEngine implements Engine {
  readonly shared = true;
  readonly #server: Server;
  readonly #holder: string;
  readonly #due = new DueKeys((sql, parameters) => this.select(sql, parameters));
  readonly #hooks: CommitHooks = { timeOf: (clock) => this.#timeOf(clock), wrote: (rows) => this.#due.wrote(rows) };
  readonly #rows = new CommitQueue(rowLock, (calls) =>
    this.#server.committing((query) => commitRows(query, calls, this.#hooks)),
  );
  readonly #documents = new CommitQueue<DocumentCall>(documentLock, (calls) =>
    this.#server.committing((query) => commitDocuments(query, calls, this.#hooks)),
  );
  /** By migration: the keys asked for in this turn of the event loop, which share a query. */
  readonly #asked = new Map<string, { keys: Set<string>; owners: Promise<Map<string, Side>> }>();
  readonly #running = new Set<Promise<unknown>>();
  #latest = 0;
  #led = false;
  #closed: StoreUnavailable | undefined;

  constructor(
    server: Server,
    holder: string,
    readonly created: string | undefined,
  ) {
    this.#server = server;
    this.#holder = holder;
  }

  /** The pool never answers those that are still waiting for a connection when it ends, so `close` waits for them. */
  async #session<Result>(work: (query: Query) => Promise<Result>, commits = false): Promise<Result> {
    if (this.#closed) throw this.#closed;
    const running = commits ? this.#server.committing(work) : this.#server.session(work);
    this.#running.add(running);
    return running.finally(() => this.#running.delete(running));
  }

  /** Stops this proxy from writing once a newer one has upgraded the schema under it. */
  #timeOf([now, version]: ClockRow): number {
    if (version > SCHEMA_VERSION) throw new StoreUnavailable(tooNew(this.#server.name, version));
    this.#latest = Math.max(this.#latest, now);
    return this.#latest;
  }

  select<Row extends unknown[]>(sql: string, parameters: Parameter[]): Promise<Row[]> {
    return this.#session((query) => query<Row>(sql, parameters));
  }

  ledgerBy(): string {
    return 'strangler_ledger';
  }

  async #owners(migration: string, keys: string[]): Promise<Map<string, Side>> {
    return this.#session(async (query) => {
      const rows = await query<[string, Side]>(OWNERS, [keys, migration]);
      if (rows.some(([key]) => key === null)) throw this.#server.standby();
      return new Map(rows);
    });
  }

  async owner(migration: string, key: string): Promise<Side | undefined> {
    let asked = this.#asked.get(migration);
    if (!asked) {
      const keys = new Set<string>();
      const owners = nextTurn().then(() => {
        this.#asked.delete(migration);
        return this.#owners(migration, [...keys]);
      });
      asked = { keys, owners };
      this.#asked.set(migration, asked);
    }
    asked.keys.add(key);
    return (await asked.owners).get(key);
  }

  async known(migration: string, keys: string[]): Promise<string[]> {
    return [...(await this.#owners(migration, keys)).keys()];
  }

  due(migration: string, limit: number, within: number): Promise<DueRow[]> {
    return this.#due.list(migration, limit, within);
  }

  updateRow(call: RowCall): void {
    if (this.#closed) call.reject(this.#closed);
    else this.#rows.add(call);
  }

  updateDocument(call: DocumentCall): void {
    if (this.#closed) call.reject(this.#closed);
    else this.#documents.add(call);
  }

  async now(): Promise<number> {
    const [clock] = await this.select<ClockRow>(READ_CLOCK, []);
    return this.#timeOf(clock as ClockRow);
  }

  lead(name: string, lease: number): Promise<boolean> {
    this.#led = true;
    return this.#session(async (query) => {
      const [, led] = await Promise.all([begin(query), query(LEAD, [name, this.#holder, lease]), query('COMMIT')]);
      return led.length > 0;
    }, true);
  }

  /** Old row versions are the server's to remove, by its vacuum. */
  purge(): void {}

  async close(): Promise<void> {
    this.#closed = new StoreUnavailable('The store is closed.');
    await Promise.allSettled([this.#rows.drained(), this.#documents.drained(), ...this.#running]);
    if (this.#led) {
      // Only a courtesy to the next leader: a lease that stays behind runs out.
      const release = (query: Query): Promise<unknown> =>
        query('DELETE FROM strangler_leases WHERE holder = ?', [this.#holder]);
      await this.#server.committing(release, 1000).catch(() => {});
    }
    await this.#server.close();
  }
}

export async function openPostgres(location: string, holder: string, log: StoreLog | undefined): Promise<Engine> {
  const server = new Server(location, log);
  try {
    return new PostgresEngine(server, holder, (await upgrade(server, log)) ? server.name : undefined);
  } catch (error) {
    await server.close();
    throw error;
  }
}
