import { asText } from '../../sides/sql/catalog.js';
import { quoteName, quoteValue } from '../../sides/sql/quoting.js';
import { COLUMNS, type Dialect, type Home, LONGEST_KEY, type Selection, selectSql } from './dialect.js';
import { replaceRules } from './sqlite-replace.js';

const literal = (value: string | number | boolean): string => quoteValue('sqlite', value);

const TRIGGERS = "SELECT name FROM sqlite_schema WHERE type = 'trigger' AND name GLOB 'strangler_*'";

/** SQLite has no session variables, so a copy names its keys in rows that are gone again before it commits. */
const copying = (source: string): string => `${source} copy`;

function insert({ changes, source }: Home, { op, key, from, conditions }: Selection): string {
  const values = `${literal(source)}, ${key}, random(), '${op}', julianday('now')`;
  const own = `SELECT 1 FROM ${changes} own WHERE own.source = ${literal(copying(source))} AND own.entity_key = ${key}`;
  const rows = selectSql(values, { from, conditions: [...conditions, `NOT EXISTS (${own})`] });
  return `INSERT INTO ${changes} ${COLUMNS}\n    ${rows};`;
}

export const sqlite: Dialect = {
  currentSchema: "SELECT 'main'",
  text: (value) => `CAST(${value} AS TEXT)`,
  join: (texts) => texts.join(" || '/' || "),
  cut: (text) => `substr(${text}, 1, ${LONGEST_KEY})`,
  // OLD and NEW have no affinity, so 1 and '1' differ here although the column would take them for the same.
  equals(value, wanted) {
    const text = typeof wanted === 'boolean' ? String(Number(wanted)) : String(wanted);
    return /^-?\d+(\.\d+)?$/.test(text) ? `${value} IN (${literal(text)}, ${text})` : `${value} = ${literal(text)}`;
  },
  differs: (text, other) => `${text} IS NOT ${other} COLLATE BINARY`,
  unseenChanges: replaceRules,

  // WITHOUT ROWID, so that no insert here can show in last_insert_rowid().
  createTable: async (_database, { changes }) => [
    `CREATE TABLE IF NOT EXISTS ${changes} (
  source TEXT NOT NULL, entity_key TEXT NOT NULL, id INTEGER NOT NULL, op TEXT NOT NULL, at REAL NOT NULL,
  PRIMARY KEY (source, entity_key, id, op)
) WITHOUT ROWID`,
  ],

  createTrigger(home, name, { table, timing, event, selections }) {
    const body = selections.map((selection) => insert(home, selection)).join('\n  ') || 'SELECT 1;';
    return [`CREATE TRIGGER ${name} ${timing} ${event} ON ${table.sql} BEGIN\n  ${body}\nEND`];
  },

  dropTrigger: ({ name }) => `DROP TRIGGER IF EXISTS ${quoteName('sqlite', name)}`,

  triggers: async (database, { schema }) =>
    asText(await database.query(TRIGGERS)).map(([name = '']) => ({ schema, name, fires: true })),

  script: (statements) =>
    `${['PRAGMA busy_timeout = 1000', 'BEGIN IMMEDIATE', ...statements, 'COMMIT'].join(';\n\n')};`,

  byIndex: [],
  idParameter: 'CAST(? AS INTEGER)',
  age: "(julianday('now') - min(at)) * 86400000",

  deleteRecords({ changes, source }, records) {
    const sql = `DELETE FROM ${changes} WHERE source = ? AND entity_key = ? AND id = ? AND op = ?`;
    return records.map(([key, id, op]) => ({ sql, values: [source, key, BigInt(id), op] }));
  },

  withoutEcho: ({ changes, source }, keys, writes) => [
    ...keys.map((key) => ({
      sql: `INSERT INTO ${changes} ${COLUMNS} VALUES (?, ?, random(), '', 0)`,
      values: [copying(source), key],
    })),
    ...writes,
    { sql: `DELETE FROM ${changes} WHERE source = ?`, values: [copying(source)] },
  ],
};
