import { asText, foreignKeysOf, indexesOf, type TextRow } from '../catalog.js';
import { quoteName } from '../quoting.js';
import type { Column, ColumnKind, Driver, Table } from '../types.js';

const KINDS: Record<string, ColumnKind> = {
  int2: 'integer',
  int4: 'integer',
  int8: 'integer',
  numeric: 'decimal',
  float4: 'float',
  float8: 'float',
  bool: 'boolean',
  bytea: 'binary',
  jsonb: 'json',
};

const RELATIONS = `pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f')`;

const TABLE = `SELECT c.oid, n.nspname, c.relname, c.relkind FROM ${RELATIONS}
  AND (c.relname = ? AND pg_table_is_visible(c.oid) OR n.nspname || '.' || c.relname = ?)`;

// Through JSON, a column of the catalog that an older server lacks is null.
const COLUMNS = `SELECT a.attname, format_type(a.atttypid, a.atttypmod), coalesce(item.typname, base.typname),
    item.oid IS NOT NULL, a.attnotnull, pg_get_expr(d.adbin, d.adrelid), row_to_json(a) ->> 'attgenerated',
    pg_get_serial_sequence(a.attrelid::regclass::text, a.attname)
  FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
    JOIN pg_type base ON base.oid = coalesce(nullif(t.typbasetype, 0), t.oid)
    LEFT JOIN pg_type item ON item.oid = base.typelem AND base.typcategory = 'A' AND item.typdelim = ','
    LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
  WHERE a.attrelid = ? AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum`;

const INDEXES = `SELECT i.indexrelid,
    CASE WHEN i.indisprimary THEN 'primary' WHEN i.indisunique AND i.indpred IS NULL THEN 'unique' END, a.attname
  FROM pg_index i CROSS JOIN unnest(i.indkey::int2[]) WITH ORDINALITY k(attnum, place)
    LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.attnum
  WHERE i.indrelid = ? AND i.indisvalid AND k.place <= coalesce((row_to_json(i) ->> 'indnkeyatts')::int, i.indnatts)
  ORDER BY 1, k.place`;

const rule = (code: string): string =>
  `CASE WHEN ${code} = 'c' THEN 'CASCADE' WHEN ${code} IN ('n', 'd') THEN 'SET' END`;

const FOREIGN_KEYS = `SELECT n.nspname, c.relname, f.oid, f.conname, rn.nspname, r.relname,
    ${rule('f.confdeltype')}, ${rule('f.confupdtype')}, a.attname, ra.attname
  FROM pg_constraint f CROSS JOIN unnest(f.conkey, f.confkey) WITH ORDINALITY k(own, other, place)
    JOIN pg_class c ON c.oid = f.conrelid JOIN pg_namespace n ON n.oid = c.relnamespace
    JOIN pg_class r ON r.oid = f.confrelid JOIN pg_namespace rn ON rn.oid = r.relnamespace
    JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = k.own
    JOIN pg_attribute ra ON ra.attrelid = r.oid AND ra.attnum = k.other
  WHERE f.contype = 'f' AND ? IN (f.conrelid, f.confrelid) AND NOT c.relispartition AND NOT r.relispartition
  ORDER BY n.nspname, c.relname, f.oid, k.place`;

function columnOf([name = '', type = '', base = '', array, required, given, generated, owned]: TextRow): Column {
  const sequence = owned ?? /^nextval\('(.*)'::regclass\)$/s.exec(given ?? '')?.[1]?.replaceAll("''", "'");
  return {
    name,
    type: type.toLowerCase(),
    kind: (Object.hasOwn(KINDS, base) && KINDS[base]) || 'text',
    array: array === 't',
    nullable: required !== 't',
    default: given,
    generated: Boolean(generated),
    counted: sequence !== undefined,
    sequence,
  };
}

export async function describeTable(driver: Driver, wanted: string): Promise<Table | undefined> {
  const [found] = asText((await driver.snapshot([{ sql: TABLE, values: [wanted, wanted] }]))[0]);
  if (!found) return undefined;
  const [oid = '', schema = '', name = '', sort = ''] = found;
  const queries = [COLUMNS, INDEXES, FOREIGN_KEYS].map((sql) => ({ sql, values: [oid] }));
  const [columns, indexes, foreignKeys] = await driver.snapshot(queries);
  return {
    schema,
    name,
    sql: `${quoteName('postgres', schema)}.${quoteName('postgres', name)}`,
    view: sort !== 'r' && sort !== 'p',
    columns: asText(columns).map(columnOf),
    ...indexesOf(asText(indexes)),
    ...foreignKeysOf({ schema, name }, asText(foreignKeys)),
  };
}

export async function listTables(driver: Driver): Promise<string[]> {
  const sql = `SELECT c.relname FROM ${RELATIONS} AND pg_table_is_visible(c.oid) AND n.nspname <> 'pg_catalog' ORDER BY 1`;
  return asText((await driver.snapshot([{ sql }]))[0]).map(([name = '']) => name);
}
