import { TranslationError } from '../errors.js';
import type { Value } from '../types.js';
import { getAt } from '../values/fields.js';
import type { Shape, Side } from './shape.js';
import { signatureOf } from './signature.js';

/** Undefined for a value that cannot be translated: a copy must be able to write over one. */
export function attempt<T>(translate: () => T): T | undefined {
  try {
    return translate();
  } catch (error) {
    if (error instanceof TranslationError) return undefined;
    throw error;
  }
}

type Content = Value | undefined;

function groups(contents: Content[], label: (content: Value, index: number) => Content): Map<string, number[]> {
  const found = new Map<string, number[]>();
  contents.forEach((content, index) => {
    const value = content === undefined ? undefined : label(content, index);
    if (value === undefined) return;
    const signature = signatureOf(value);
    const group = found.get(signature);
    if (group) group.push(index);
    else found.set(signature, [index]);
  });
  return found;
}

/**
 * For each fresh item, the index of the old item that it is: one with equal content, or else the only one left with
 * its key. Position proves nothing, so any other item is new.
 */
export function pairItems(fresh: Content[], old: Content[], key?: string[]): (number | undefined)[] {
  const pairs: (number | undefined)[] = fresh.map(() => undefined);
  const equals = groups(old, (content) => content);
  for (const [signature, indexes] of groups(fresh, (content) => content)) {
    indexes.forEach((index, turn) => {
      pairs[index] = equals.get(signature)?.[turn];
    });
  }
  if (!key) return pairs;
  const taken = new Set(pairs);
  const keyOf = (content: Value, paired: boolean): Content => (paired ? undefined : (getAt(content, key) ?? undefined));
  const keyed = groups(old, (content, index) => keyOf(content, taken.has(index)));
  for (const [signature, indexes] of groups(fresh, (content, index) => keyOf(content, pairs[index] !== undefined))) {
    const candidates = keyed.get(signature);
    if (indexes.length === 1 && candidates?.length === 1) pairs[indexes[0] as number] = candidates[0];
  }
  return pairs;
}

/** XML and forms give a list of one as its item. */
export function itemsOf(value: Value | undefined): Value[] {
  if (Array.isArray(value)) return value;
  return value === undefined ? [] : [value];
}

/** Lays each fresh item over the old item that it is. */
export function mergeItems(shape: Shape, side: Side, fresh: Value[], document: Value | undefined): Value[] {
  const old = itemsOf(document);
  const contents = (items: Value[]): Content[] => items.map((item) => attempt(() => shape.contentOf(side, item)));
  const pairs = old.length === 0 ? [] : pairItems(contents(fresh), contents(old), shape.key);
  return fresh.map((item, index) => shape.merge(side, item, old[pairs[index] ?? -1]));
}
