import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Side } from '../../../config/values.js';
import { runDocumentCalls, runRowCalls } from '../batch.js';
import {
  type DocumentCall,
  type Engine,
  type Parameter,
  type RowCall,
  rowId,
  type StoreLog,
  settleAll,
} from '../engine.js';
import { ROW_COLUMNS, type StoredRow } from '../rows.js';
import { SCHEMA_VERSION, tooNew } from '../schema.js';
import { StoreUnavailable } from '../types.js';
import { CommitQueue } from './queue.js';
import { begin, Server } from './server.js';
import { byColumn, keepClock, NOW, type Query, writeDocuments, writeRows } from './statements.js';
import { lockId, upgrade } from './upgrade.js';

// An advisory lock also covers a row that does not exist yet. It is only tried, so batches never wait for each other.
const LOCK_ROWS = `SELECT migration, key FROM unnest(?::text[], ?::text[]) AS wanted (migration, key)
  WHERE pg_try_advisory_xact_lock(${lockId('migration || chr(1) || key')})`;

// Only a claim, which never waits itself, can hold the row of a key whose advisory lock is ours.
// A lateral join keeps to the index, whatever the table's statistics say.
const READ_ROWS = `SELECT wanted.migration, wanted.key, found.* FROM unnest(?::text[], ?::text[]) AS wanted (migration, key),
  LATERAL (SELECT ${ROW_COLUMNS} FROM strangler_ledger
    WHERE migration = wanted.migration AND key = wanted.key FOR UPDATE) AS found`;

const LOCK_DOCUMENTS = `SELECT name FROM unnest(?::text[]) AS wanted (name)
  WHERE pg_try_advisory_xact_lock(${lockId('chr(1) || name')})`;

const READ_DOCUMENTS = 'SELECT name, value FROM strangler_documents WHERE name = ANY (?)';

// A row with no key says that the server is a standby.
const OWNERS = `SELECT wanted.key, found.owner FROM unnest(?::text[]) AS wanted (key),
  LATERAL (SELECT owner FROM strangler_ledger WHERE migration = ? AND key = wanted.key LIMIT 1) AS found
  UNION ALL SELECT NULL, NULL WHERE pg_is_in_recovery()`;

const CLAIM = `WITH clock AS MATERIALIZED (SELECT ${NOW} AS now),
  due AS MATERIALIZED (SELECT migration, key, due_at FROM strangler_ledger
    WHERE migration = ? AND owner = ? AND due_at <= (SELECT now FROM clock)
    ORDER BY due_at LIMIT ? FOR UPDATE SKIP LOCKED),
  put_off AS (UPDATE strangler_ledger SET due_at = (SELECT now FROM clock) + ?
    WHERE migration = ? AND key = ANY (ARRAY(SELECT key FROM due)))
  SELECT key FROM due ORDER BY due_at`;

const LEAD = `INSERT INTO strangler_leases AS lease (name, holder, ends_at) VALUES (?, ?, ${NOW} + ?)
  ON CONFLICT (name) DO UPDATE SET holder = excluded.holder, ends_at = excluded.ends_at
  WHERE lease.holder = excluded.holder OR lease.ends_at <= ${NOW} RETURNING 1`;

const idOf = ({ migration, key }: RowCall): string => rowId(migration, key);

/** Every commit is synced, asked for or not: one that is not would be lost to a crash of the server alone. */
class PostgresEngine implements Engine {
  readonly shared = true;
  readonly #server: Server;
  readonly #holder: string;
  readonly #rows = new CommitQueue<RowCall>(idOf, (calls) => this.#commitRows(calls));
  readonly #documents = new CommitQueue<DocumentCall>(
    ({ name }) => name,
    (calls) => this.#commitDocuments(calls),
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

  /** One statement that changes something, in a transaction and one round trip. */
  #change<Row extends unknown[]>(sql: string, parameters: Parameter[]): Promise<Row[]> {
    return this.#session(async (query) => {
      const [, rows] = await Promise.all([begin(query), query<Row>(sql, parameters), query('COMMIT')]);
      return rows;
    }, true);
  }

  /** Reads the clock, and stops this proxy from writing once a newer one has upgraded the schema under it. */
  async #readClock(query: Query): Promise<number> {
    const [row] = await query(`SELECT ${NOW}, version FROM strangler_meta`, []);
    const [now, version] = row as [number, number];
    if (version > SCHEMA_VERSION) throw new StoreUnavailable(tooNew(this.#server.name, version));
    this.#latest = Math.max(this.#latest, now);
    return this.#latest;
  }

  async #commitRows(calls: RowCall[]): Promise<RowCall[]> {
    const wanted = new Map(calls.map((call) => [idOf(call), [call.migration, call.key]]));
    const held = await this.#server.committing(async (query) => {
      const [, locked] = await Promise.all([
        begin(query),
        query<[string, string]>(LOCK_ROWS, byColumn([...wanted.values()])),
      ]);
      const ids = new Set(locked.map(([migration, key]) => rowId(migration, key)));
      const [found, now] = await Promise.all([
        locked.length > 0 ? query<[string, string, ...StoredRow]>(READ_ROWS, byColumn(locked)) : [],
        this.#readClock(query),
      ]);
      const rows = new Map(found.map(([migration, key, ...row]) => [rowId(migration, key), row]));
      const ours = calls.filter((call) => ids.has(idOf(call)));
      const writes = runRowCalls(ours, now, (call) => rows.get(idOf(call)));
      await Promise.all([writes.length > 0 && keepClock(query, now), writeRows(query, writes), query('COMMIT')]);
      settleAll(ours);
      return ids;
    });
    return calls.filter((call) => !held.has(idOf(call)));
  }

  #commitDocuments(calls: DocumentCall[]): Promise<DocumentCall[]> {
    return this.#server.committing(async (query) => {
      const lock = async (names: string[]): Promise<string[]> =>
        (await query<[string]>(LOCK_DOCUMENTS, [names])).flat();
      const [, locked, found, now] = await Promise.all([
        begin(query),
        lock([...new Set(calls.map(({ name }) => name))]),
        query<[string, string]>(READ_DOCUMENTS, [calls.filter(({ reads }) => reads).map(({ name }) => name)]),
        this.#readClock(query),
      ]);
      const held = new Set(locked);
      const documents = new Map(found);
      const ours = calls.filter(({ name }) => held.has(name));
      const writes = [...runDocumentCalls(ours, now, (name) => documents.get(name))];
      // A transaction names its `also` only once it has run. If one of those is taken, the batch starts again.
      const also = writes.map(([name]) => name).filter((name) => !held.has(name));
      if (also.length > 0 && (await lock(also)).length < also.length) {
        await query('ROLLBACK');
        return calls;
      }
      await Promise.all([writes.length > 0 && keepClock(query, now), writeDocuments(query, writes), query('COMMIT')]);
      settleAll(ours);
      return calls.filter(({ name }) => !held.has(name));
    });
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

  updateRow(call: RowCall): void {
    if (this.#closed) call.reject(this.#closed);
    else this.#rows.add(call);
  }

  updateDocument(call: DocumentCall): void {
    if (this.#closed) call.reject(this.#closed);
    else this.#documents.add(call);
  }

  async claim(migration: string, owner: Side, limit: number, lease: number): Promise<string[]> {
    return (await this.#change<[string]>(CLAIM, [migration, owner, limit, lease, migration])).flat();
  }

  now(): Promise<number> {
    return this.#session((query) => this.#readClock(query));
  }

  async lead(name: string, lease: number): Promise<boolean> {
    this.#led = true;
    return (await this.#change(LEAD, [name, this.#holder, lease])).length > 0;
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
