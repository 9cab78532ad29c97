import { canonicalNumber, isNumber, numberFrom, parseJson, stringifyJson, type Value } from '../../../../acl/index.js';
import type { Present } from './dialect.js';
import { badValue } from './errors.js';
import type { Column } from './types.js';

const INTEGER = /^(0|-?[1-9]\d*)$/;
/** JSON's null must not turn into SQL's, so it is the text `null`, and that text gains a pair of quotes. */
const JSON_NULL = /^("*)null\1$/;

export const isNumeric = ({ kind }: Column): boolean => kind === 'integer' || kind === 'decimal' || kind === 'float';

export const isInteger = (text: string): boolean => INTEGER.test(text);

export const isDecimal = (text: string): boolean => /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text);

/** Whether the text is an integer of 64 bits, in its one plain spelling. */
export function isInt64(text: string, unsigned = false): boolean {
  if (text.length > 20 || !isInteger(text)) return false;
  if (text.length < 19) return !unsigned || text[0] !== '-';
  return (unsigned ? BigInt.asUintN : BigInt.asIntN)(64, BigInt(text)) === BigInt(text);
}

/** NaN and the infinities, which JSON lacks, stay text. */
export const numberOf = (text: string): Value => (/^-?\d/.test(text) ? numberFrom(text) : text);

export const base64Of = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64');

export function bytesOf(column: Column, value: Value | undefined): Buffer {
  const bytes = typeof value === 'string' ? Buffer.from(value, 'base64') : undefined;
  if (bytes === undefined || bytes.toString('base64') !== value) {
    throw badValue(`the column ${column.name} holds bytes, which must be given in base64`);
  }
  return bytes;
}

export function jsonOf(column: Column, text: string): Value {
  let value: Value;
  try {
    value = parseJson(text);
  } catch {
    throw badValue(`the column ${column.name} does not hold JSON that can be read`);
  }
  if (value === null) return 'null';
  return typeof value === 'string' && JSON_NULL.test(value) ? `"${value}"` : value;
}

/** A value as the text that a column takes. */
export function textFor(column: Column, value: Present): string {
  if (column.kind === 'json') {
    if (typeof value !== 'string' || !JSON_NULL.test(value)) return stringifyJson(value);
    return value === 'null' ? value : stringifyJson(value.slice(1, -1));
  }
  if (isNumber(value)) return column.kind === 'integer' ? canonicalNumber(value) : String(value);
  if (typeof value === 'boolean') return String(isNumeric(column) ? Number(value) : value);
  if (typeof value !== 'string') {
    const sort = Array.isArray(value) ? 'a list' : 'an object';
    throw badValue(`the column ${column.name} cannot hold ${sort}; if its text is JSON, list it under json`);
  }
  // A driver would put a replacement character in its place.
  if (!value.isWellFormed()) throw badValue(`the text for the column ${column.name} has half a surrogate pair`);
  return value;
}
