import type { Engine } from '../../../../config/sections/database.js';

export type { Engine };

/**
 * A value as the driver takes and gives it, with nothing lost. PostgreSQL gives text for every type. MySQL gives numbers
 * for floats and for integers below BIGINT, bytes for binary types, and otherwise text. SQLite gives bigint for integers.
 */
export type Cell = null | string | number | bigint | Uint8Array;
export type Row = Cell[];

/** Each `?` outside quotes stands for one of `values`. Without `values`, the text is sent as it is. */
export interface Statement {
  sql: string;
  values?: Cell[] | undefined;
}

/** A query that must give exactly these rows, or the transaction writes nothing. */
export interface Check extends Statement {
  rows: Row[];
}

export interface Limits {
  /** Milliseconds for the whole call, 5 s by default. A wait for a lock ends after a second at most. */
  timeout?: number | undefined;
}

export interface SnapshotOptions extends Limits {
  /** The tables that the queries read, where it would do harm if one looked empty while it is being altered. */
  tables?: Table[];
}

export interface TransactionOptions extends Limits {
  checks?: Check[];
  /** Queries to run after the statements, while the locks are still held. Their rows come last in the result. */
  reads?: Statement[];
  /** On the system's monotonic clock. No commit is sent after it. */
  deadline?: number;
}

/** How a column's values stand in an entity. `any` is a SQLite column with no type. */
export type ColumnKind = 'integer' | 'decimal' | 'float' | 'boolean' | 'text' | 'binary' | 'json' | 'any';

export interface Column {
  name: string;
  /** As the database spells it, in lower case. */
  type: string;
  kind: ColumnKind;
  /** A PostgreSQL array, whose items are of `kind`. */
  array?: boolean;
  nullable: boolean;
  /** The SQL of its default. */
  default: string | undefined;
  /** Computed from other columns, and never written. */
  generated: boolean;
  /** The database counts its values out: serial, identity, AUTO_INCREMENT, or SQLite's row ID. */
  counted: boolean;
  /** PostgreSQL: the sequence that counts, as SQL. */
  sequence?: string | undefined;
  /** MySQL: its collation takes upper and lower case for the same. */
  ignoresCase?: boolean;
}

export interface TableName {
  schema: string;
  name: string;
}

export type ReferenceRule = 'cascade' | 'set' | 'refuse';

export interface ForeignKey {
  /** SQLite keeps no name. */
  name: string | undefined;
  from: TableName;
  columns: string[];
  to: TableName;
  references: string[];
  onDelete: ReferenceRule;
  onUpdate: ReferenceRule;
}

export interface Index {
  /** An expression stands as an empty name. */
  columns: string[];
  unique: boolean;
}

export interface Table extends TableName {
  /** The quoted name, for a statement. It has its schema, except on SQLite, whose triggers allow none. */
  sql: string;
  /** Or any other relation that is no plain table. */
  view: boolean;
  /** MySQL: the storage engine, and whether it can roll back. */
  storage?: { engine: string; transactional: boolean };
  /** SQLite: a constraint has an ON CONFLICT clause, so a plain write can replace or skip a row. */
  resolvesConflicts?: boolean;
  columns: Column[];
  primaryKey: string[];
  indexes: Index[];
  foreignKeys: ForeignKey[];
  /** Other tables' foreign keys to this one. */
  referencedBy: ForeignKey[];
}

/** One engine's connections. Each call is one short transaction, and rejects with DatabaseError. */
export interface Driver {
  /** Runs queries that all see the same moment, and gives each one's rows. */
  snapshot(queries: Statement[], options?: SnapshotOptions): Promise<Row[][]>;
  /**
   * Runs the checks, then the statements, and commits; gives each statement's rows. MySQL commits at each statement
   * that changes the schema.
   */
  transaction(statements: Statement[], options?: TransactionOptions): Promise<Row[][]>;
  /** `name` may start with a schema and a dot. Undefined where there is no such table or view. */
  describe(name: string): Promise<Table | undefined>;
  /** The tables that need no schema before their name. */
  tables(): Promise<string[]>;
  close(): Promise<void>;
}

/** Runs `commit` once, when it sees fit. */
export type CommitHook = <Result>(commit: () => Promise<Result>) => Promise<Result>;

/** One user's share of a database. */
export interface Database extends Driver {
  readonly engine: Engine;
  /** For messages: it holds no user, password or option. */
  readonly name: string;
  /** One statement that only reads. */
  query(sql: string, values?: Cell[], options?: SnapshotOptions): Promise<Row[]>;
  /** SQLite only: puts `hook` around each try of every user's transactions, until this share is closed. */
  aroundCommits(hook: CommitHook): void;
}

/** What a check of a database side saw, and what to change if that is not fine. */
export interface Observation {
  result: 'ok' | 'warning' | 'finding';
  saw: string;
  change?: string;
}
