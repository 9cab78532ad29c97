import type { Column, Database, Statement, Table } from '../../sides/sql/types.js';

/** The one table, which all migrations of a schema share. */
export const CHANGES = 'strangler_changes';
/** Characters. A longer key is cut, so that it cannot fail the application's write. */
export const LONGEST_KEY = 600;

/** Where one migration's records go. */
export interface Home {
  schema: string;
  /** The quoted name of the table. */
  changes: string;
  /** Tells this migration and side from the others in the table. */
  source: string;
  /** How the names of its triggers begin. */
  prefix: string;
}

/** Insert, update or delete of the entity's own row; or any change to a child row. `D` may prove untrue. */
export type Operation = 'I' | 'U' | 'D' | 'C';

/** The keys that a trigger records. All is SQL, which may name OLD and NEW. */
export interface Selection {
  op: Operation;
  key: string;
  /** The key holds a date or a time, whose text depends on the session. */
  timed: boolean;
  from: string[];
  conditions: string[];
}

export interface TriggerRule {
  table: Pick<Table, 'schema' | 'name' | 'sql'>;
  timing: 'BEFORE' | 'AFTER';
  event: 'INSERT' | 'UPDATE' | 'DELETE' | 'TRUNCATE';
  selections: Selection[];
}

/** A column of some row, as SQL. */
export type RowOf = (column: string) => string;

/** A table whose rows are part of the entity. */
export interface Watched {
  table: Table;
  /** The columns that decide which entity a row is part of, if any. */
  deciding: string[];
  /** For a child table: the entity's table, and the columns that lead to it. */
  parent: { table: Table; on: string[] } | undefined;
  /** The key of the entity that a row is part of. */
  select(op: Operation, row: RowOf): Selection;
}

export interface FoundTrigger {
  schema: string;
  name: string;
  /** False where it is disabled, or only its function is left. */
  fires: boolean;
}

/** A record's primary key after `source`: the key's text, a number, and the operation. */
export type RecordKey = [key: string, id: string, op: string];

/** All that differs between engines. */
export interface Dialect {
  /** A query for the schema that a name without one would be in. */
  currentSchema: string;
  text(value: string, column: Column): string;
  join(texts: string[]): string;
  /** Cuts a key's text to LONGEST_KEY. */
  cut(text: string): string;
  equals(value: string, wanted: string | number | boolean): string;
  differs(text: string, other: string): string;
  /** Triggers for the changes that this engine makes without firing a row trigger on the table. */
  unseenChanges(database: Database, watched: Watched): Promise<TriggerRule[]>;

  createTable(database: Database, home: Home): Promise<string[]>;
  createTrigger(home: Home, name: string, rule: TriggerRule): string[];
  dropTrigger(trigger: FoundTrigger): string;
  /** Those named `strangler_*` that write to the home's table, of any migration. `schemas`: where else they may be. */
  triggers(database: Database, home: Home, schemas: string[]): Promise<FoundTrigger[]>;
  /** The statements as a file for the engine's own client. */
  script(statements: string[]): string;

  /** Run before the queries and deletes, so that they go by the index whatever the statistics say. */
  byIndex: Statement[];
  /** Takes a record's ID as text, and loses no digit of it. */
  idParameter: string;
  /** Milliseconds since the oldest record's `at`, as SQL. */
  age: string;
  deleteRecords(home: Home, records: RecordKey[]): Statement[];
  /** Wraps a copy's writes, so that its triggers record nothing for these keys. */
  withoutEcho(home: Home, keys: string[], writes: Statement[]): Statement[];
}

export const COLUMNS = '(source, entity_key, id, op, at)';

export function selectSql(values: string, { from, conditions }: Pick<Selection, 'from' | 'conditions'>): string {
  const tables = from.length > 0 ? ` FROM ${from.join(', ')}` : '';
  return `SELECT ${values}${tables}${conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : ''}`;
}

/** The selection, made for each of a table's rows that meet the conditions. */
export function across(from: string[], conditions: string[], selection: Selection): Selection {
  return { ...selection, from, conditions: [...conditions, ...selection.conditions] };
}
