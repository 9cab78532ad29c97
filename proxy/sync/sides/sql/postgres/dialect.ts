import type { Value } from '../../../../../acl/index.js';
import { type Dialect, type Present, parameter } from '../dialect.js';
import { quoteValue } from '../quoting.js';
import type { Column } from '../types.js';
import { base64Of, bytesOf, isDecimal, isInt64, isNumeric, jsonOf, numberOf, textFor } from '../values.js';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
/** The longest way that a sequence is moved by drawing from it, which cannot set it back under a concurrent insert. */
const MOST_DRAWS = 1000;

function decodeItem(column: Column, text: string): Value {
  if (isNumeric(column)) return numberOf(text);
  if (column.kind === 'boolean') return text === 't';
  if (column.kind === 'binary') return base64Of(Buffer.from(text.slice(2), 'hex'));
  return column.kind === 'json' ? jsonOf(column, text) : text;
}

function encodeItem(column: Column, value: Present): string {
  return column.kind === 'binary' ? `\\x${bytesOf(column, value).toString('hex')}` : textFor(column, value);
}

/** An array of several dimensions, or with bounds of its own, stays the text that PostgreSQL gives. */
function decodeArray(column: Column, text: string): Value {
  if (!/^\{(?!\{)/.test(text)) return text;
  return [...text.slice(1, -1).matchAll(/"([^"\\]*(?:\\.[^"\\]*)*)"|[^,]+/gs)].map(([bare, quoted]) =>
    bare === 'NULL' ? null : decodeItem(column, quoted?.replace(/\\(.)/gs, '$1') ?? bare),
  );
}

function encodeArray(column: Column, value: Present): string {
  if (!Array.isArray(value)) return textFor({ ...column, kind: 'text' }, value);
  const items = value.map((item) =>
    item === null ? 'NULL' : `"${encodeItem(column, item).replace(/["\\]/g, '\\$&')}"`,
  );
  return `{${items.join(',')}}`;
}

/** Gives one row: the sequence's `next` value and its `step`. */
const counterSql = ({ sequence = '' }: Column): string =>
  `SELECT last_value::numeric + is_called::int * seqincrement AS next, seqincrement AS step
    FROM ${sequence}, pg_sequence WHERE seqrelid = ${quoteValue('postgres', sequence)}::regclass`;

export const postgres: Dialect = {
  select: (_, reference) => reference,
  decode: (column, cell) => (column.array ? decodeArray : decodeItem)(column, cell as string),
  encode: (column, value) => parameter((column.array ? encodeArray : encodeItem)(column, value)),
  keyParameters(column, text) {
    if (column.kind === 'integer') return isInt64(text) ? [parameter(text, '?::int8')] : [];
    const fits = column.kind === 'decimal' ? isDecimal(text) : column.type !== 'uuid' || UUID.test(text);
    return fits ? [parameter(text)] : [];
  },
  asText: (reference) => `${reference}::text`,
  lock: ' FOR UPDATE NOWAIT',
  insertInto: (table, names) => `INSERT INTO ${table.sql} (${names}) OVERRIDING SYSTEM VALUE VALUES`,
  update: (table) => `UPDATE ${table.sql}`,
  async counter(database, _, column) {
    const [[next, step] = []] = await database.query(counterSql(column));
    return { next: BigInt(String(next)), step: BigInt(String(step)) };
  },
  advance(column, value, reach) {
    const sequence = quoteValue('postgres', column.sequence ?? '');
    const sql = `SELECT CASE WHEN draws > ${MOST_DRAWS} THEN setval(${sequence}, (next + (draws - 1) * step)::int8)
        ELSE (SELECT max(nextval(${sequence})) FROM generate_series(1, draws)) END
      FROM (${counterSql(column)}) counter, LATERAL (SELECT div(${value} - next, step) + 1 AS draws) needed
      WHERE step > 0 AND next <= ${value}${reach === undefined ? '' : ` AND ${value} - next <= ${reach} AND step = 1`}`;
    return { sql };
  },
};
