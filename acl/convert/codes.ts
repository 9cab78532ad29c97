import { quoted, refuse } from '../errors.js';
import type { ConversionOptions } from '../spec/field.js';
import type { Value } from '../types.js';
import { numberFrom } from '../values/numbers.js';
import type { Conversion } from './conversion.js';
import { textOf } from './scalars.js';

type Code = string | number | boolean;

const MOST_LISTED = 12;

/** Looks values up by their text, so that `1` from JSON and `"1"` from a form are one code. */
function lookUp(table: Map<string, Value>, otherwise?: Value): (value: Value) => Value {
  const listed = [...table.keys()].slice(0, MOST_LISTED).join(', ') + (table.size > MOST_LISTED ? ', …' : '');
  return (value: Value): Value => {
    const text = textOf(value);
    const found = table.get(text);
    if (found !== undefined) return found;
    return otherwise ?? refuse(`is ${quoted(text)}, which is not in the code table (${listed})`);
  };
}

/** Keys in a configuration are always text, so a table of whole numbers or booleans gets its type back here. */
function codeReader(codes: string[]): (code: string) => Value {
  if (codes.every((code) => /^(0|-?[1-9]\d*)$/.test(code))) return numberFrom;
  if (codes.every((code) => code === 'true' || code === 'false')) return (code) => code === 'true';
  return (code) => code;
}

/** Null never reaches a conversion, so the code that stands for it is the field's spelling of null. */
export function nullCode({ enum: table = {}, back = {} }: ConversionOptions): Value | undefined {
  const code = Object.keys(table).find((legacy) => table[legacy] === null);
  return code === undefined ? undefined : (back.null ?? codeReader(Object.keys(table))(code));
}

export function codeTable({ enum: table = {}, back = {}, otherwise }: ConversionOptions): Conversion {
  const typed = codeReader(Object.keys(table));
  const legacyCodes = new Map<string, Value>();
  for (const [legacy, modern] of Object.entries(table)) {
    if (modern !== null) legacyCodes.set(String(modern), typed(legacy));
  }
  for (const [modern, legacy] of Object.entries(back)) legacyCodes.set(modern, legacy);
  return { toModern: lookUp(new Map(Object.entries(table))), toLegacy: lookUp(legacyCodes, otherwise) };
}

export function flag([yes, no]: [Code, Code]): Conversion {
  return {
    toModern: lookUp(new Map<string, Value>().set(String(yes), true).set(String(no), false)),
    toLegacy: lookUp(new Map<string, Value>().set('true', yes).set('false', no)),
  };
}
