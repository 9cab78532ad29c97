import type { Side } from '../../config/values.js';
import type { LedgerRow, Transaction } from './types.js';

export interface StoreLog {
  info(message: string): void;
  warn(message: string): void;
}

/** One call that waits for a commit. */
export interface Call {
  resolve(result: unknown): void;
  reject(error: unknown): void;
  /** What its transaction returned, or threw, to be handed over once the commit holds. */
  result?: unknown;
  threw?: boolean;
}

export interface RowCall extends Call {
  migration: string;
  key: string;
  durable: boolean;
  transaction: Transaction<LedgerRow, unknown>;
}

/** The JSON to put under a name, or null to remove it. */
export type DocumentWrite = [name: string, json: string | null];

export interface DocumentCall extends Call {
  name: string;
  /** Whether the transaction looks at the present value. */
  reads: boolean;
  transaction: (json: string | undefined, now: number) => { writes: DocumentWrite[]; result: unknown };
}

export type DueRow = [owner: Side, key: string, dueIn: number];

export type Parameter = string | number | null;

/** What SQLite and PostgreSQL each do their own way. Every text is in its stored form (text.ts). */
export interface Engine {
  readonly shared: boolean;
  /** Where the store is, if this opening created it. */
  readonly created: string | undefined;
  /** Runs a query, with `?` for each parameter, and gives its rows as arrays. */
  select<Row extends unknown[]>(sql: string, parameters: Parameter[]): Promise<Row[]>;
  /** The ledger's table, for a query that must go by this index. */
  ledgerBy(index: string): string;
  owner(migration: string, key: string): Promise<Side | undefined>;
  known(migration: string, keys: string[]): Promise<string[]>;
  due(migration: string, limit: number, within: number): Promise<DueRow[]>;
  updateRow(call: RowCall): void;
  updateDocument(call: DocumentCall): void;
  now(): Promise<number>;
  lead(name: string, lease: number): Promise<boolean>;
  purge(): void;
  /** Commits what is waiting. Later calls reject with StoreUnavailable. */
  close(): Promise<void>;
}

/** One text for a migration and a key; the stored form of neither holds NUL. */
export const rowId = (migration: string, key: string): string => `${migration}\u0000${key}`;

export function settleAll(calls: Call[]): void {
  for (const { threw, result, resolve, reject } of calls) (threw ? reject : resolve)(result);
}

export function rejectAll(calls: Call[], error: unknown): void {
  for (const call of calls) call.reject(error);
}
