import { isFields, numberFrom, type Value } from '../../../../../acl/index.js';
import { type Dialect, type Present, parameter } from '../dialect.js';
import { quoteName } from '../quoting.js';
import type { Cell, Column } from '../types.js';
import { base64Of, bytesOf, isInt64, jsonOf, textFor } from '../values.js';

/** Without an affinity, SQLite keeps 1.0 apart from 1, and both apart from '1'. */
const hasNoAffinity = ({ kind }: Column): boolean => kind === 'any' || kind === 'binary';

function realOf(column: Column, real: number): Value {
  // SQLite's own spelling of infinity.
  if (!Number.isFinite(real)) return numberFrom(real > 0 ? '9e999' : '-9e999');
  const text = Object.is(real, -0) ? '-0' : String(real);
  return numberFrom(hasNoAffinity(column) && /^-?\d+$/.test(text) ? `${text}.0` : text);
}

function cellOf(column: Column, value: Present): Cell {
  const { kind, type } = column;
  if (kind === 'json') return textFor(column, value);
  if (isFields(value) && Object.keys(value).length === 1) {
    if (typeof value.text === 'string' && kind === 'binary') return textFor(column, value.text);
    if ('base64' in value) return bytesOf(column, value.base64);
  }
  if (typeof value === 'string' && kind === 'binary') return bytesOf(column, value);
  const text = textFor(column, value);
  if (typeof value === 'string' || (kind === 'text' && /char|clob|text/.test(type))) return text;
  if (typeof value === 'boolean') return BigInt(value);
  return isInt64(text) ? BigInt(text) : Number(text);
}

/** Any column can hold any sort of value. One that plain text would not bring back is `{ text }` or `{ base64 }`. */
export const sqlite: Dialect = {
  select: (_, reference) => reference,
  decode(column, cell) {
    if (cell instanceof Uint8Array) {
      if (column.kind === 'json') return jsonOf(column, Buffer.from(cell).toString());
      return column.kind === 'binary' ? base64Of(cell) : { base64: base64Of(cell) };
    }
    if (typeof cell === 'bigint') return numberFrom(String(cell));
    if (typeof cell === 'number') return realOf(column, cell);
    if (column.kind === 'json') return jsonOf(column, cell);
    return column.kind === 'binary' ? { text: cell } : cell;
  },
  encode: (column, value) => parameter(cellOf(column, value)),
  keyParameters(column, text) {
    const integer = isInt64(text) ? [parameter(BigInt(text))] : [];
    if (column.kind === 'integer') return integer;
    return column.kind === 'any' ? [...integer, parameter(text)] : [parameter(text)];
  },
  asText: (reference) => `CAST(${reference} AS TEXT)`,
  // A transaction that writes has the whole file.
  lock: '',
  // OR ABORT also overrides the clauses in the table's triggers, so it stands only where it is needed.
  insertInto: (table, names) =>
    `INSERT ${table.resolvesConflicts ? 'OR ABORT ' : ''}INTO ${table.sql} (${names}) VALUES`,
  update: (table) => `UPDATE ${table.resolvesConflicts ? 'OR ABORT ' : ''}${table.sql}`,
  async counter(database, table, column) {
    const [[highest] = []] = await database.query(`SELECT max(${quoteName('sqlite', column.name)}) FROM ${table.sql}`);
    const kept = await database.query("SELECT 1 FROM sqlite_schema WHERE name = 'sqlite_sequence'");
    const [[last] = []] = kept.length
      ? await database.query('SELECT seq FROM sqlite_sequence WHERE name = ?', [table.name])
      : [];
    const [a, b] = [BigInt(String(highest ?? 0)), BigInt(String(last ?? 0))];
    return { next: (a > b ? a : b) + 1n, step: 1n };
  },
};
