import type { Value } from '../../../../acl/index.js';
import type { Cell, Column, Database, Statement, Table } from './types.js';

export type Present = Exclude<Value, null>;

/** One value in a statement, with the SQL that holds its `?`. */
export interface Parameter {
  sql: string;
  values: Cell[];
}

export const parameter = (value: Cell, sql = '?'): Parameter => ({ sql, values: [value] });

/** How a database counts out a column's values. */
export interface Counter {
  next: bigint;
  step: bigint;
}

/** What differs between the engines in the statements of a side. */
export interface Dialect {
  /** What to select for a column, so that nothing of its value is lost. */
  select(column: Column, reference: string): string;
  decode(column: Column, cell: Exclude<Cell, null>): Value;
  /** Throws a DatabaseError of kind `value` for what the column cannot hold. */
  encode(column: Column, value: Present): Parameter;
  /** The values that a key column can hold for this text, in a form that the engine compares exactly. */
  keyParameters(column: Column, text: string): Parameter[];
  /** A column as text, to compare with a text column. */
  asText(reference: string): string;
  /** Ends a SELECT that locks its rows, and fails at once where another transaction has them. */
  lock: string;
  /** The start of an insert, up to its rows. */
  insertInto(table: Table, names: string): string;
  update(table: Table): string;
  counter(database: Database, table: Table, column: Column): Promise<Counter>;
  /**
   * Where an explicit value leaves the counter behind: moves it past `value`, if that is at most `reach` ahead.
   * Undefined where the engine does so itself, however far.
   */
  advance?(column: Column, value: bigint, reach: bigint | undefined): Statement;
}
