import { asText, foreignKeysOf, indexesOf } from '../catalog.js';
import { quoteName } from '../quoting.js';
import type { Column, ColumnKind, Driver, Table } from '../types.js';

/** SQLite's own rules for a column's affinity, in its order. Dates and the like hold text, or else numbers. */
const KINDS: [RegExp, ColumnKind][] = [
  [/int/, 'integer'],
  [/char|clob|text/, 'text'],
  [/blob|binary/, 'binary'],
  [/^(any)?$/, 'any'],
  [/real|floa|doub/, 'float'],
  [/^(dec|num|bool)/, 'decimal'],
];

const TABLES = "sqlite_schema WHERE type IN ('table', 'view')";

const TABLE = `SELECT name, type, sql FROM ${TABLES} AND ? COLLATE NOCASE IN (name, 'main.' || name)`;

const COLUMNS = 'SELECT name, type, "notnull", dflt_value, hidden, pk FROM pragma_table_xinfo(?) WHERE hidden <> 1';

const INDEXES = `SELECT l.name, CASE WHEN l.origin = 'pk' THEN 'primary' WHEN l."unique" AND NOT l.partial THEN 'unique' END,
  i.name FROM pragma_index_list(?) l, pragma_index_info(l.name) i ORDER BY l.name, i.seqno`;

// A foreign key spells its target in any case, and may leave out the columns where they are the primary key.
const FOREIGN_KEYS = `SELECT 'main', own.name, f.id, NULL, 'main', target.name, f.on_delete, f.on_update, f."from",
    (SELECT name FROM pragma_table_info(target.name) WHERE iif(f."to" IS NULL, pk = f.seq + 1, name = f."to" COLLATE NOCASE))
  FROM sqlite_schema own, pragma_foreign_key_list(own.name) f, sqlite_schema target
  WHERE own.type = 'table' AND target.type = 'table' AND target.name = f."table" COLLATE NOCASE
    AND ? IN (own.name, target.name)
  ORDER BY own.name, f.id, f.seq`;

export async function describeTable(driver: Driver, wanted: string): Promise<Table | undefined> {
  const [found] = asText((await driver.snapshot([{ sql: TABLE, values: [wanted] }]))[0]);
  if (!found) return undefined;
  const [name = '', sort, source = ''] = found;
  const queries = [COLUMNS, INDEXES, FOREIGN_KEYS].map((sql) => ({ sql, values: [name] }));
  const [columns = [], indexes = [], foreignKeys = []] = (await driver.snapshot(queries)).map(asText);
  // A primary key with no index of its own is the row ID.
  const rowId = indexes.some(([, role]) => role === 'primary') ? undefined : columns.find((row) => row[5] === '1')?.[0];
  const columnOf = ([column = '', type = '', required, given, hidden]: (typeof columns)[number]): Column => ({
    name: column,
    type: type.toLowerCase(),
    kind: KINDS.find(([pattern]) => pattern.test(type.toLowerCase()))?.[1] ?? 'text',
    nullable: required === '0' && column !== rowId,
    default: given?.toUpperCase() === 'NULL' ? undefined : given,
    generated: hidden !== '0',
    counted: column === rowId,
  });
  return {
    schema: 'main',
    name,
    sql: quoteName('sqlite', name),
    view: sort === 'view',
    resolvesConflicts: /\bON\s+CONFLICT\b/i.test(source),
    columns: columns.map(columnOf),
    ...indexesOf(rowId === undefined ? indexes : [['', 'primary', rowId], ...indexes]),
    ...foreignKeysOf({ schema: 'main', name }, foreignKeys),
  };
}

export async function listTables(driver: Driver): Promise<string[]> {
  const sql = `SELECT name FROM ${TABLES} AND substr(name, 1, 7) <> 'sqlite_' ORDER BY 1`;
  return asText((await driver.snapshot([{ sql }]))[0]).map(([name = '']) => name);
}
