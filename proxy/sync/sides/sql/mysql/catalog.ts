import { asText, foreignKeysOf, indexesOf, type TextRow } from '../catalog.js';
import { quoteName } from '../quoting.js';
import type { Column, ColumnKind, Driver, Table } from '../types.js';

/** MariaDB's JSON is LONGTEXT, which keeps its spelling, so it stays text. */
const KINDS: [RegExp, ColumnKind][] = [
  [/^((tiny|small|medium|big)?int|bit|year)\b/, 'integer'],
  [/^decimal/, 'decimal'],
  [/^(float|double)/, 'float'],
  [/^(\w*blob|(var)?binary|geom\w+|(multi)?(point|linestring|polygon)|vector)\b/, 'binary'],
  [/^json/, 'json'],
];

const THIS_TABLE = 'TABLE_SCHEMA = ? AND TABLE_NAME = ?';

const TABLE = `SELECT t.TABLE_SCHEMA, t.TABLE_NAME, t.TABLE_TYPE, t.ENGINE, e.TRANSACTIONS
  FROM information_schema.TABLES t LEFT JOIN information_schema.ENGINES e ON e.ENGINE = t.ENGINE
  WHERE TABLE_SCHEMA = COALESCE(?, DATABASE()) AND TABLE_NAME = ?`;

const COLUMNS = `SELECT COLUMN_NAME, COLUMN_TYPE, IS_NULLABLE, COLUMN_DEFAULT, EXTRA, COLLATION_NAME
  FROM information_schema.COLUMNS WHERE ${THIS_TABLE} ORDER BY ORDINAL_POSITION`;

const INDEXES = `SELECT INDEX_NAME, CASE WHEN INDEX_NAME = 'PRIMARY' THEN 'primary' WHEN NON_UNIQUE = 0 THEN 'unique' END,
  COLUMN_NAME FROM information_schema.STATISTICS WHERE ${THIS_TABLE} ORDER BY INDEX_NAME, SEQ_IN_INDEX`;

// Within one database only: a search of all would open every table on the server.
const FOREIGN_KEYS = `SELECT TABLE_SCHEMA, TABLE_NAME, CONSTRAINT_NAME, REFERENCED_TABLE_SCHEMA, REFERENCED_TABLE_NAME,
    COLUMN_NAME, REFERENCED_COLUMN_NAME
  FROM information_schema.KEY_COLUMN_USAGE
  WHERE TABLE_SCHEMA = ? AND REFERENCED_TABLE_NAME IS NOT NULL AND (TABLE_NAME = ? OR REFERENCED_TABLE_NAME = ?)
  ORDER BY TABLE_NAME, CONSTRAINT_NAME, ORDINAL_POSITION`;

const RULES = `SELECT TABLE_NAME, CONSTRAINT_NAME, DELETE_RULE, UPDATE_RULE
  FROM information_schema.REFERENTIAL_CONSTRAINTS WHERE CONSTRAINT_SCHEMA = ?`;

function columnOf([name = '', type = '', nullable, given, extra = '', collation = '']: TextRow): Column {
  return {
    name,
    type: type.toLowerCase(),
    kind: KINDS.find(([pattern]) => pattern.test(type))?.[1] ?? 'text',
    nullable: nullable === 'YES',
    default: given === 'NULL' ? undefined : given,
    generated: /(VIRTUAL|STORED|PERSISTENT) GENERATED/i.test(extra),
    counted: /auto_increment/i.test(extra),
    ignoresCase: collation.endsWith('_ci'),
  };
}

export async function describeTable(driver: Driver, wanted: string): Promise<Table | undefined> {
  const dot = wanted.indexOf('.');
  const readings = [[null, wanted], ...(dot < 0 ? [] : [[wanted.slice(0, dot), wanted.slice(dot + 1)]])];
  const [found] = asText((await driver.snapshot(readings.map((values) => ({ sql: TABLE, values })))).flat());
  if (!found) return undefined;
  const [schema = '', name = '', sort, engine, transactions] = found;
  const [columns, indexes, keys, rules] = await driver.snapshot([
    { sql: COLUMNS, values: [schema, name] },
    { sql: INDEXES, values: [schema, name] },
    { sql: FOREIGN_KEYS, values: [schema, name, name] },
    { sql: RULES, values: [schema] },
  ]);
  const ruleOf = new Map(asText(rules).map(([table, key, ...both]) => [`${table}.${key}`, both]));
  const foreignKeys = asText(keys).map(([own, table, key, other, target, ...names]) => {
    const [onDelete, onUpdate] = ruleOf.get(`${table}.${key}`) ?? [];
    return [own, table, key, key, other, target, onDelete, onUpdate, ...names];
  });
  return {
    schema,
    name,
    sql: `${quoteName('mysql', schema)}.${quoteName('mysql', name)}`,
    view: sort === 'VIEW',
    ...(engine && { storage: { engine, transactional: transactions === 'YES' } }),
    columns: asText(columns).map(columnOf),
    ...indexesOf(asText(indexes)),
    ...foreignKeysOf({ schema, name }, foreignKeys),
  };
}

export async function listTables(driver: Driver): Promise<string[]> {
  const sql = 'SELECT TABLE_NAME FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() ORDER BY 1';
  return asText((await driver.snapshot([{ sql }]))[0]).map(([name = '']) => name);
}
