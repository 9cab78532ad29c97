import { refuse } from '../errors.js';
import type { ConversionOptions } from '../spec/field.js';
import type { Value } from '../types.js';
import { isFields } from '../values/fields.js';
import { codeTable, flag, nullCode } from './codes.js';
import { type Conversion, mapItems, unchanged } from './conversion.js';
import { dates } from './dates.js';
import { CASTS, minorUnits, spacePadded, textOf, zeroPadded } from './scalars.js';

type Convert = (value: Value) => Value;

function meaningOf(options: ConversionOptions): Conversion | undefined {
  if (options.enum) return codeTable(options);
  if (options.flag) return flag(options.flag === true ? ['Y', 'N'] : options.flag);
  if (options.decimal !== undefined) return minorUnits(options.decimal);
  return options.date === undefined ? undefined : dates(options.date, options);
}

function paddingOf({ zeroPad, spacePad, align = 'left' }: ConversionOptions): Conversion | undefined {
  if (zeroPad) return zeroPadded(zeroPad);
  return spacePad ? spacePadded(spacePad, align) : undefined;
}

/** Runs the steps in turn on a single value, or on each of a list. Null passes through. */
function chain(steps: (Convert | undefined)[], opaque: boolean): Convert {
  const present = steps.filter((step) => step !== undefined);
  if (present.length === 0) return unchanged;
  const convert = (value: Value): Value => {
    if (Array.isArray(value) && !opaque) return mapItems(value, convert);
    let result = value;
    for (const step of present) if (result !== null) result = step(result);
    return result;
  };
  return convert;
}

export function withNullAs(inner: Conversion, spelling: Value | undefined): Conversion {
  if (spelling === undefined) return inner;
  const text = String(spelling);
  const meansNull = (value: Value): boolean =>
    value !== null && !isFields(value) && !Array.isArray(value) && String(value) === text;
  return {
    toModern: (value: Value): Value => (meansNull(value) ? null : inner.toModern(value)),
    toLegacy: (value: Value): Value => (value === null ? spelling : inner.toLegacy(value)),
  };
}

/** Legacy holds as one text what modern holds as a list. */
export function joined(items: Conversion, separator: string): Conversion {
  const textOfItem = (item: Value): string => {
    const text = textOf(item);
    return text.includes(separator) ? refuse(`holds the separator "${separator}"`) : text;
  };
  return {
    toModern(value: Value): Value {
      if (value === null) return null;
      return value === '' ? [] : items.toModern(textOf(value).split(separator));
    },
    toLegacy(value: Value): Value {
      if (value === null) return null;
      const list = items.toLegacy(value);
      return Array.isArray(list) ? mapItems(list, textOfItem).join(separator) : refuse('is not a list');
    },
  };
}

/**
 * The conversion of single values that the options describe. From legacy: padding comes off, then the meaning changes,
 * then the type. A user's own conversion takes the place of the meaning, and gets lists whole.
 */
export function conversionOf(options: ConversionOptions, own?: Conversion): Conversion {
  const meaning = own ?? meaningOf(options);
  const padding = paddingOf(options);
  const toModern = [padding?.toModern, meaning?.toModern, options.modern && CASTS[options.modern]];
  const toLegacy = [meaning?.toLegacy, options.legacy && CASTS[options.legacy], padding?.toLegacy];
  const opaque = own !== undefined;
  const code = nullCode(options);
  const nullText = code === undefined ? undefined : chain(toLegacy.slice(1), false)(code);
  return withNullAs({ toModern: chain(toModern, opaque), toLegacy: chain(toLegacy, opaque) }, nullText);
}
