import type { Fields, Value } from '../../acl/types.js';
import { getField, isFields, sameValue } from '../../acl/values/fields.js';
import { align, isReordered } from './align.js';
import { ALONE, equal, typeOf } from './equal.js';
import { ANY_INDEX, type Rules, type Segment } from './rules.js';

/** One place in both documents. A side that lacks an array item has no segment for it. */
export interface Place {
  parent: Place | undefined;
  segments: [left: Segment | undefined, right: Segment | undefined];
  values: [left: Value | undefined, right: Value | undefined];
}

/** `missing`: the right lacks it. `extra`: the right alone has it. */
export interface Change {
  kind: 'value' | 'type' | 'missing' | 'extra' | 'order';
  place: Place;
}

interface Walk {
  changes: Change[];
  listsOfOne: boolean;
}

function walkItems(place: Place, a: Value[], b: Value[], rules: Rules, walk: Walk): void {
  const { unordered } = rules.effects;
  const partners = align(a, b, rules);
  const visit = (left: number | undefined, right: number | undefined): void => {
    const values: Place['values'] = [a[left ?? a.length], b[right ?? b.length]];
    const itemRules = rules.below(unordered ? ANY_INDEX : (left ?? right ?? ANY_INDEX));
    walkPlace({ parent: place, segments: [left, right], values }, itemRules, walk);
  };
  if (!unordered && isReordered(partners)) walk.changes.push({ kind: 'order', place });
  for (const [left, right] of partners.entries()) visit(left, right === ALONE ? undefined : right);
  const taken = new Set(partners);
  for (const right of b.keys()) if (!taken.has(right)) visit(undefined, right);
}

function walkFields(place: Place, a: Fields, b: Fields, rules: Rules, walk: Walk): void {
  const visit = (name: string, left: Value | undefined, right: Value | undefined): void => {
    if (left !== right)
      walkPlace({ parent: place, segments: [name, name], values: [left, right] }, rules.below(name), walk);
  };
  for (const name in a) visit(name, a[name], getField(b, name));
  for (const name in b) if (!Object.hasOwn(a, name)) visit(name, undefined, b[name]);
}

const asList = (value: Value): Value[] => (Array.isArray(value) ? value : [value]);

function walkPlace(place: Place, rules: Rules, walk: Walk): void {
  const [a, b] = place.values;
  // Telling whether unordered arrays are equal takes the very pairing that walking them does.
  const unordered = rules.effects.unordered && !rules.effects.ignore && Array.isArray(a) && Array.isArray(b);
  if (unordered ? sameValue(a, b) : equal(a, b, rules)) return;
  if (a === undefined || b === undefined) walk.changes.push({ kind: a === undefined ? 'extra' : 'missing', place });
  else if (isFields(a) && isFields(b)) walkFields(place, a, b, rules, walk);
  else if (walk.listsOfOne ? Array.isArray(a) || Array.isArray(b) : Array.isArray(a) && Array.isArray(b)) {
    walkItems(place, asList(a), asList(b), rules, walk);
  } else walk.changes.push({ kind: typeOf(a) === typeOf(b) ? 'value' : 'type', place });
}

/** Every difference between two documents. `listsOfOne` is for formats that cannot tell a list of one from its item. */
export function diff(left: Value | undefined, right: Value | undefined, rules: Rules, listsOfOne = false): Change[] {
  const walk: Walk = { changes: [], listsOfOne };
  walkPlace({ parent: undefined, segments: [undefined, undefined], values: [left, right] }, rules, walk);
  return walk.changes;
}

/** The places from below the top down to this one. */
export function trailOf(place: Place): Place[] {
  const trail: Place[] = [];
  for (let at = place; at.parent; at = at.parent) trail.push(at);
  return trail.reverse();
}

/** With the left side's indexes, or the right side's for an item that it alone has. */
export function pathOf(place: Place): Segment[] {
  return trailOf(place).map(({ segments }) => (segments[0] ?? segments[1]) as Segment);
}
