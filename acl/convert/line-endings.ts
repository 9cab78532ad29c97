import type { Value } from '../types.js';
import { isFields } from '../values/fields.js';

function ending(end: string): (value: Value) => Value {
  const convert = (value: Value): Value => {
    // A carriage return before the pair belongs to the ending too, or each trip would take one more off.
    if (typeof value === 'string') return value.replace(/(?<!\r)\r*\n/g, end);
    if (Array.isArray(value)) return value.map(convert);
    if (!isFields(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, convert(field)]));
  };
  return convert;
}

/** Every text in a value, with each side's line endings under `lineEndings: crlf`. */
export const lineEnds = { legacy: ending('\r\n'), modern: ending('\n') };
