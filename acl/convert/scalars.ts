import { quoted, refuse } from '../errors.js';
import type { Value } from '../types.js';
import { sortOf } from '../values/fields.js';
import { formatDecimal, isNumber, isNumberText, MOST_ZEROS, numberFrom, parseDecimal } from '../values/numbers.js';
import type { Conversion } from './conversion.js';

export type ScalarType = 'string' | 'number' | 'boolean';

/** A single value as text, which is how XML, forms and queries give every one. */
export function textOf(value: Value): string {
  if (typeof value === 'string') return value;
  return isNumber(value) || typeof value === 'boolean'
    ? String(value)
    : refuse(`is ${sortOf(value)}, not a single value`);
}

function toNumber(value: Value): Value {
  if (isNumber(value)) return value;
  const text = textOf(value);
  if (isNumberText(text)) return numberFrom(text);
  return refuse(/^-?0\d+$/.test(text) ? 'has leading zeros, which a number would lose' : 'is not a number');
}

function toBoolean(value: Value): boolean {
  const text = textOf(value);
  return text === 'true' || text === 'false' ? text === 'true' : refuse('is neither true nor false');
}

export const CASTS: Record<ScalarType, (value: Value) => Value> = {
  string: textOf,
  number: toNumber,
  boolean: toBoolean,
};

/** Moves the decimal point `shift` places to the right, on the digits, and writes `places` of them after it. */
function shifted(value: Value, shift: number, places: number, tooFine: string): string {
  const text = textOf(value);
  const decimal = parseDecimal(text) ?? refuse(`is ${quoted(text)}, which is not a plain number`);
  if (decimal.digits !== '') decimal.exponent += shift;
  if (decimal.exponent < -places) refuse(`is ${quoted(text)}, ${tooFine}`);
  if (decimal.exponent > MOST_ZEROS) refuse('is too large to write out');
  return formatDecimal(decimal, places);
}

export function minorUnits(places: number): Conversion {
  const tooFine = `which has more than ${places} decimal places`;
  return {
    toModern: (value: Value): Value => shifted(value, -places, places, 'which is not a whole number of minor units'),
    toLegacy: (value: Value): Value => numberFrom(shifted(value, places, 0, tooFine)),
  };
}

function fitting(text: string, width: number): string {
  return text.length <= width ? text : refuse(`is longer than legacy's ${width} characters`);
}

export function zeroPadded(width: number): Conversion {
  return {
    toModern: (value: Value): Value => fitting(textOf(value), width).replace(/^(-?)0+(?=[^.])/, '$1'),
    toLegacy(value: Value): Value {
      const text = fitting(textOf(value), width);
      if (text === '') return text;
      if (/^-?0[^.]/.test(text)) refuse('has leading zeros of its own, which legacy could not tell from padding');
      return text.startsWith('-') ? `-${text.slice(1).padStart(width - 1, '0')}` : text.padStart(width, '0');
    },
  };
}

export function spacePadded(width: number, align: 'left' | 'right'): Conversion {
  const bare = (value: Value): string => {
    const text = textOf(value);
    let [start, end] = [0, text.length];
    if (align === 'left') while (text[end - 1] === ' ') end--;
    else while (text[start] === ' ') start++;
    return fitting(text.slice(start, end), width);
  };
  return {
    toModern: bare,
    toLegacy: (value: Value): Value => (align === 'left' ? bare(value).padEnd(width) : bare(value).padStart(width)),
  };
}
