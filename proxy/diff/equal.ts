import { createHash } from 'node:crypto';
import type { Fields, Value } from '../../acl/types.js';
import { getField, isFields, sameValue } from '../../acl/values/fields.js';
import { canonicalNumber, isNumber } from '../../acl/values/numbers.js';
import { ANY_INDEX, type Rules } from './rules.js';
import { measureOf, tolerated } from './tolerance.js';

/** For each item on the left, the index of its partner on the right, or ALONE. */
export type Partners = number[];
export const ALONE = -1;

/** V8 hashes a very long string by its length alone, which would make a Map of them quadratic. */
const LONGEST_PRINT = 1024;

/** How many neighbours in sorted order are tried for an item that only a tolerance can make equal. */
const NEIGHBOURS = 32;

export function typeOf(value: Value): string {
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'array';
  return isNumber(value) ? 'number' : typeof value;
}

function printOf(value: Value, rules: Rules, measures: number[]): string {
  if (rules.effects.ignore) return '';
  if (Array.isArray(value)) {
    const { unordered } = rules.effects;
    const items = value.map((item, index) => printOf(item, rules.below(unordered ? ANY_INDEX : index), measures));
    return `[${(unordered ? items.sort() : items).join()}]`;
  }
  if (isFields(value)) {
    let print = '{';
    for (const name of Object.keys(value).sort()) {
      const field = printOf(value[name] ?? null, rules.below(name), measures);
      if (field) print += `${name.length}:${name}${field},`;
    }
    return `${print}}`;
  }
  const measure = rules.tolerant ? measureOf(value, rules.effects) : Number.NaN;
  if (Number.isNaN(measure)) return isNumber(value) ? canonicalNumber(value) : JSON.stringify(value);
  measures.push(measure);
  return `~${typeOf(value)}`;
}

/** The same for equal values. Values under a tolerance are left out, and added to `measures` instead. */
export function fingerprint(value: Value, rules: Rules, measures: number[] = []): string {
  const print = printOf(value, rules, measures);
  return print.length > LONGEST_PRINT ? createHash('sha256').update(print).digest('base64') : print;
}

interface Item {
  index: number;
  value: Value;
  measures: number[];
}

function byMeasures(a: Item, b: Item): number {
  const at = a.measures.findIndex((measure, index) => measure !== b.measures[index]);
  return at < 0 ? 0 : (a.measures[at] ?? 0) - (b.measures[at] ?? 0);
}

function grouped(values: Value[], rules: Rules): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const [index, value] of values.entries()) {
    const measures: number[] = [];
    const print = fingerprint(value, rules, measures);
    const group = groups.get(print);
    if (group) group.push({ index, value, measures });
    else groups.set(print, [{ index, value, measures }]);
  }
  return groups;
}

function pairNear(left: Item[], right: Item[], rules: Rules, partners: Partners): void {
  const waiting: Item[] = [];
  let next = 0;
  right.sort(byMeasures);
  for (const item of left.sort(byMeasures)) {
    for (;;) {
      while (waiting.length < NEIGHBOURS && next < right.length) waiting.push(right[next++] as Item);
      const found = waiting.findIndex(({ value }) => equal(item.value, value, rules));
      if (found >= 0) partners[item.index] = (waiting.splice(found, 1)[0] as Item).index;
      if (found >= 0 || next === right.length || byMeasures(waiting.at(-1) as Item, item) > 0) break;
      waiting.splice(0, NEIGHBOURS / 2);
    }
  }
}

/** Pairs equal items whatever their order, in n log n. */
export function pairEqual(a: Value[], b: Value[], rules: Rules): Partners {
  const partners: Partners = new Array(a.length).fill(ALONE);
  const others = grouped(b, rules);
  for (const [print, left] of grouped(a, rules)) {
    const right = others.get(print) ?? [];
    if (left[0]?.measures.length) pairNear(left, right, rules, partners);
    else for (const [at, { index }] of left.entries()) partners[index] = right[at]?.index ?? ALONE;
  }
  return partners;
}

function equalItems(a: Value[], b: Value[], rules: Rules): boolean {
  if (a.length !== b.length) return false;
  if (rules.effects.unordered) return sameValue(a, b) || !pairEqual(a, b, rules.below(ANY_INDEX)).includes(ALONE);
  for (let index = 0; index < a.length; index++) if (!equal(a[index], b[index], rules.below(index))) return false;
  return true;
}

function equalFields(a: Fields, b: Fields, rules: Rules): boolean {
  let shared = 0;
  for (const name in a) {
    const value = a[name];
    // Nothing that an object inherits is a JSON value, so the same value needs no look at whose it is.
    const other = value === b[name] ? value : getField(b, name);
    if (other !== undefined) shared++;
    if (value !== other && !equal(value, other, rules.below(name))) return false;
  }
  if (shared === Object.keys(b).length) return true;
  for (const name in b) if (!Object.hasOwn(a, name) && !equal(undefined, b[name], rules.below(name))) return false;
  return true;
}

/** Equal by meaning, under the rules. Undefined stands for an absent value. */
export function equal(a: Value | undefined, b: Value | undefined, rules: Rules): boolean {
  if (a === b || rules.effects.ignore) return true;
  if (a === undefined || b === undefined) return false;
  if (Array.isArray(a)) return Array.isArray(b) && equalItems(a, b, rules);
  if (isFields(a)) return isFields(b) && equalFields(a, b, rules);
  if (isNumber(a) && isNumber(b) && canonicalNumber(a) === canonicalNumber(b)) return true;
  return rules.tolerant && typeOf(a) === typeOf(b) && tolerated(a, b, rules.effects);
}
