import { asText } from '../../sides/sql/catalog.js';
import { quoteName, quoteValue } from '../../sides/sql/quoting.js';
import { COLUMNS, type Dialect, type Home, LONGEST_KEY, type Selection, selectSql } from './dialect.js';
import { cascadeRules } from './mysql-cascades.js';

const quoted = (name: string): string => quoteName('mysql', name);
const literal = (value: string | number | boolean): string => quoteValue('mysql', value);
const hex = (text: string): string => Buffer.from(text).toString('hex').toUpperCase();

/** An unknown column, or table, must not fail the application's write; the proxy reports it. */
const UNLESS_CHANGED = 'DECLARE EXIT HANDLER FOR 1054, 1146 BEGIN END;';

const TRIGGERS = 'SELECT TRIGGER_NAME, ACTION_STATEMENT FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = ?';

/** UUID_SHORT is the ID. AUTO_INCREMENT would make the application's bulk statements queue for one lock. */
function insert({ changes, source }: Home, { op, key, from, conditions }: Selection): string {
  const values = `${literal(source)}, ${key}, UUID_SHORT(), '${op}', UTC_TIMESTAMP(3)`;
  const own = `FIND_IN_SET(HEX(CONCAT(${literal(`${source} `)}, ${key})), CAST(@strangler_copy AS BINARY))`;
  const all = [...conditions, `(@strangler_copy IS NULL OR NOT ${own})`];
  if (from.length > 0) return `INSERT INTO ${changes} ${COLUMNS}\n    ${selectSql(values, { from, conditions: all })};`;
  return `IF ${all.join(' AND ')} THEN\n    INSERT INTO ${changes} ${COLUMNS} VALUES (${values});\n  END IF;`;
}

export const mysql: Dialect = {
  currentSchema: 'SELECT DATABASE()',
  // Adding 0 takes off the padding of ZEROFILL.
  text(value, { kind, type }) {
    const text = `CONVERT(${kind === 'text' ? value : `${value} + 0`} USING utf8mb4)`;
    return /^decimal\(\d+,[1-9]/.test(type) ? `TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM ${text}))` : text;
  },
  join: (texts) => `CONCAT(${texts.join(", '/', ")})`,
  cut: (text) => `LEFT(${text}, ${LONGEST_KEY})`,
  equals: (value, wanted) => `${value} = ${literal(wanted)}`,
  differs: (text, other) => `NOT (CAST(${text} AS BINARY) <=> CAST(${other} AS BINARY))`,
  unseenChanges: cascadeRules,

  createTable: async (_database, { changes }) => [
    `CREATE TABLE IF NOT EXISTS ${changes} (
  source VARBINARY(80) NOT NULL, entity_key VARCHAR(${LONGEST_KEY}) NOT NULL, id BIGINT UNSIGNED NOT NULL,
  op CHAR(1) NOT NULL, at DATETIME(3) NOT NULL,
  PRIMARY KEY (source, entity_key, id, op)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC CHARACTER SET utf8mb4 COLLATE utf8mb4_bin`,
  ],

  createTrigger: (home, name, { table, timing, event, selections }) => [
    `CREATE TRIGGER ${quoted(table.schema)}.${name} ${timing} ${event} ON ${table.sql} FOR EACH ROW BEGIN
${[UNLESS_CHANGED, ...selections.map((selection) => insert(home, selection))].map((line) => `  ${line}\n`).join('')}END`,
  ],

  dropTrigger: ({ schema, name }) => `DROP TRIGGER IF EXISTS ${quoted(schema)}.${quoted(name)}`,

  async triggers(database, home, schemas) {
    const all = [...new Set([home.schema, ...schemas])];
    const found = await database.snapshot(all.map((schema) => ({ sql: TRIGGERS, values: [schema] })));
    return all.flatMap((schema, index) =>
      asText(found[index])
        .filter(([, body = '']) => schema === home.schema || body.includes(home.changes))
        .map(([name = '']) => ({ schema, name, fires: true }))
        .filter(({ name }) => name.startsWith('strangler_')),
    );
  },

  script: (statements) =>
    [
      'SET NAMES utf8mb4;\nSET SESSION lock_wait_timeout = 1;\nDELIMITER ;;',
      ...statements.map((statement) => `${statement};;`),
      'DELIMITER ;',
    ].join('\n\n'),

  byIndex: [],
  idParameter: 'CAST(? AS UNSIGNED)',
  age: 'TIMESTAMPDIFF(MICROSECOND, MIN(at), UTC_TIMESTAMP(3)) / 1000',

  // A scan would wait for the application's open transactions. As text, it takes none of the server's prepared statements.
  deleteRecords({ changes, source }, records) {
    const each = records.map(
      ([key, id, op]) => `(entity_key = _utf8mb4 X'${hex(key)}' AND id = ${BigInt(id)} AND op = ${literal(op)})`,
    );
    const where = `source = ${literal(source)} AND (${each.join(' OR ')})`;
    return [{ sql: `DELETE c FROM ${changes} c FORCE INDEX (PRIMARY) WHERE ${where}` }];
  },

  // The variable outlasts the transaction, but only on our own connection, where every copy sets it anew.
  withoutEcho: ({ source }, keys, writes) => [
    { sql: `SET @strangler_copy = '${keys.map((key) => hex(`${source} ${key}`)).join(',')}'` },
    ...writes,
  ],
};
