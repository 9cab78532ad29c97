import type { Side } from '../../config/values.js';
import type { Engine, Parameter } from './engine.js';
import { COUNT_COLUMNS, type Counters, ROW_COLUMNS, readRow, type StoredRow } from './rows.js';
import { fromStored, toStored } from './text.js';
import type { DueKey, KeyedRow, Ledger, LedgerCounts, LedgerRow, Scan, Transaction } from './types.js';

type StoredKeyedRow = [string, ...StoredRow];

const readKeyed = ([key, ...row]: StoredKeyedRow): KeyedRow => ({ key: fromStored(key), ...readRow(row) });

/** SQLite reads a negative limit as none, and PostgreSQL refuses it. */
export const wholeLimit = (limit: number): number => Math.min(Math.max(Math.floor(limit), 0), 2 ** 31 - 1);

function scanIndex({ owner, trouble, behind }: Scan): string {
  if (trouble) return 'strangler_by_trouble';
  if (behind) return 'strangler_by_behind';
  return owner ? 'strangler_by_owner' : 'strangler_by_key';
}

export class SqlLedger implements Ledger {
  readonly #engine: Engine;
  readonly #migration: string;

  constructor(engine: Engine, migration: string) {
    this.#engine = engine;
    this.#migration = toStored(migration);
  }

  owner(key: string): Promise<Side | undefined> {
    return this.#engine.owner(this.#migration, toStored(key));
  }

  async get(key: string): Promise<LedgerRow | undefined> {
    const [row] = await this.#engine.select<StoredRow>(GET, [this.#migration, toStored(key)]);
    return row && readRow(row);
  }

  update<Result>(key: string, durable: boolean, transaction: Transaction<LedgerRow, Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const migration = this.#migration;
      this.#engine.updateRow({
        migration,
        key: toStored(key),
        durable,
        transaction,
        resolve,
        reject,
        result: null,
        threw: false,
      });
    });
  }

  async due(limit: number, within: number): Promise<DueKey[]> {
    const rows = await this.#engine.due(this.#migration, wholeLimit(limit), within);
    return rows.map(([owner, key, dueIn]) => ({ owner, key: fromStored(key), dueIn }));
  }

  async undelivered(time: number, limit: number): Promise<KeyedRow[]> {
    const rows = await this.#engine.select<StoredKeyedRow>(
      `SELECT key, ${ROW_COLUMNS} FROM ${this.#engine.ledgerBy('strangler_by_undelivered')}
       WHERE migration = ? AND undelivered_since <= ? ORDER BY undelivered_since LIMIT ?`,
      [this.#migration, time, wholeLimit(limit)],
    );
    return rows.map(readKeyed);
  }

  async scan(scan: Scan): Promise<KeyedRow[]> {
    const limit = wholeLimit(scan.limit);
    const parameters: Parameter[] = [];
    const part = (owner: Side | undefined): string => {
      const tests = Object.entries({
        'migration = ?': this.#migration,
        'owner = ?': owner,
        'trouble = ?': scan.trouble,
        'key > ?': scan.after && toStored(scan.after),
      }).filter((test): test is [string, string] => test[1] !== undefined);
      parameters.push(...tests.map(([, value]) => value), limit);
      return `SELECT key, ${ROW_COLUMNS} FROM ${this.#engine.ledgerBy(scanIndex(scan))}
        WHERE ${tests.map(([test]) => test).join(' AND ')} ${scan.behind ? 'AND behind_since IS NOT NULL' : ''}
        ORDER BY key LIMIT ?`;
    };
    // The partial indexes are by owner, so a scan of both owners merges two. That spares every write an index.
    const merged = !scan.owner && (scan.trouble || scan.behind);
    const sql = merged
      ? `SELECT * FROM (${part('legacy')}) AS legacy UNION ALL SELECT * FROM (${part('modern')}) AS modern
         ORDER BY key LIMIT ?`
      : part(scan.owner);
    if (merged) parameters.push(limit);
    return (await this.#engine.select<StoredKeyedRow>(sql, parameters)).map(readKeyed);
  }

  async known(keys: string[]): Promise<Set<string>> {
    return new Set((await this.#engine.known(this.#migration, keys.map(toStored))).map(fromStored));
  }

  async counts(): Promise<LedgerCounts> {
    const [row] = await this.#engine.select(
      `SELECT
         (SELECT behind_since FROM ${this.#engine.ledgerBy('strangler_by_age')}
          WHERE migration = ? AND behind_since IS NOT NULL ORDER BY behind_since LIMIT 1),
         ${SUMS}
       FROM strangler_counts WHERE migration = ?`,
      [this.#migration, this.#migration],
    );
    const [oldestBehindSince, ...sums] = row as [number | null, ...Counters];
    return {
      keys: { legacy: sums[0], modern: sums[1] },
      rows: { legacy: sums[2], modern: sums[3] },
      behind: { legacy: sums[4], modern: sums[5] },
      oldestBehindSince,
      dead: sums[6],
      conflicts: sums[7],
    };
  }
}

const GET = `SELECT ${ROW_COLUMNS} FROM strangler_ledger WHERE migration = ? AND key = ?`;
const SUMS = COUNT_COLUMNS.map((column) => `CAST(coalesce(sum(${column}), 0) AS DOUBLE PRECISION)`).join();
