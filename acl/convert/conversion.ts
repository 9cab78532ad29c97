import { within } from '../errors.js';
import type { Value } from '../types.js';

export type Direction = 'toModern' | 'toLegacy';

/** Both directions for one value. Each throws TranslationError for a value that it would have to guess at. */
export type Conversion = Record<Direction, (value: Value) => Value>;

export function mapItems(items: Value[], convert: (item: Value) => Value): Value[] {
  let index = 0;
  try {
    const converted: Value[] = [];
    for (; index < items.length; index++) converted.push(convert(items[index] as Value));
    return converted;
  } catch (error) {
    throw within(index, error);
  }
}

export const unchanged = (value: Value): Value => value;
