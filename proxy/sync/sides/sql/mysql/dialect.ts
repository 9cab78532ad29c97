import { type Dialect, parameter } from '../dialect.js';
import type { Column } from '../types.js';
import { base64Of, bytesOf, isDecimal, isInt64, isNumeric, jsonOf, numberOf, textFor } from '../values.js';

const isUnsigned = ({ type }: Column): boolean => /unsigned|^bit/.test(type);

/** The fewest digits that give this very FLOAT. MySQL's own text has six, which is too few. */
function shortest(float: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(float.toPrecision(digits));
    if (Math.fround(short) === float) return short;
  }
  return Number(float.toPrecision(9));
}

export const mysql: Dialect = {
  // The session keeps the server's zone, in which defaults stamp rows. A TIMESTAMP is an instant, and is given in UTC.
  select({ type, kind }, reference) {
    const text = `CAST(${reference} AS CHAR)`;
    if (type.startsWith('timestamp')) {
      const seconds = `UNIX_TIMESTAMP(${reference})`;
      return `IF(${seconds} > 0, CAST(TIMESTAMP'1970-01-01 00:00:00' + INTERVAL ${seconds} SECOND AS CHAR), ${text})`;
    }
    if (/^(date|time)/.test(type)) return text;
    if (type.startsWith('bit')) return `CAST(${reference} AS UNSIGNED)`;
    return kind === 'binary' && !/blob|binary/.test(type) ? `CAST(${reference} AS BINARY)` : reference;
  },
  decode(column, cell) {
    if (typeof cell === 'number') return column.type.startsWith('float') ? shortest(cell) : cell;
    if (cell instanceof Uint8Array && column.kind === 'binary') return base64Of(cell);
    const text = String(cell);
    if (isNumeric(column)) return numberOf(text.replace(/^0+(?=\d)/, ''));
    return column.kind === 'json' ? jsonOf(column, text) : text;
  },
  encode(column, value) {
    const { type, kind } = column;
    if (kind === 'binary') return parameter(bytesOf(column, value));
    const text = textFor(column, value);
    if (type.startsWith('timestamp') && /^[1-9]\d{3}-/.test(text)) {
      return parameter(text, "CONVERT_TZ(?, '+00:00', @@session.time_zone)");
    }
    // As text, 0 would be the year 2000, and 1 the bits of that character.
    if (/^(bit|year)/.test(type) && isInt64(text, true)) return parameter(text, 'CAST(? AS UNSIGNED)');
    if (kind !== 'float' || !Number.isFinite(Number.parseFloat(text)) || Number.isNaN(Number(text)))
      return parameter(text);
    const narrow = Math.fround(Number(text));
    return parameter(type.startsWith('float') && Number.isFinite(narrow) ? narrow : Number(text));
  },
  // MySQL compares a number with text as two doubles, so '1abc' would be 1, and big neighbours would be equal.
  keyParameters(column, text) {
    if (column.kind === 'decimal') return isDecimal(text) ? [parameter(text, 'CAST(? AS DECIMAL(65, 25))')] : [];
    if (column.kind !== 'integer') return [mysql.encode(column, text)];
    const unsigned = isUnsigned(column);
    return isInt64(text, unsigned) ? [parameter(text, `CAST(? AS ${unsigned ? 'UNSIGNED' : 'SIGNED'})`)] : [];
  },
  asText: (reference) => `CONCAT(${reference})`,
  lock: ' FOR UPDATE NOWAIT',
  insertInto: (table, names) => `INSERT INTO ${table.sql} (${names}) VALUES`,
  update: (table) => `UPDATE ${table.sql}`,
  // MySQL 8 answers from a day-old cache in information_schema.
  async counter(database, table) {
    const [[, definition] = []] = await database.query(`SHOW CREATE TABLE ${table.sql}`);
    const [[increment, offset] = []] = await database.query(
      'SELECT @@global.auto_increment_increment, @@global.auto_increment_offset',
    );
    const step = BigInt(String(increment));
    const least = BigInt(/^\).* AUTO_INCREMENT=(\d+)/m.exec(String(definition))?.[1] ?? 1);
    return { next: least + ((((BigInt(String(offset)) - least) % step) + step) % step), step };
  },
};
