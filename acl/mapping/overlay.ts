import type { Fields, Value } from '../types.js';
import { getField, isFields, sameValue, setField } from '../values/fields.js';
import { allLeaveOutNull, normaliseField, otherThan } from './normalise.js';
import { attempt, itemsOf, mergeItems } from './pairing.js';
import { isShared, leavesOutNull, type PathNode, type Rule, type Side } from './shape.js';

type Found = Value | undefined;

/** The document's order, with each new name after the one before it in `fresh`: an XML schema may fix the order. */
function namesOf(fresh: Fields, document: Fields): string[] {
  const added = new Map<string | undefined, string[]>([[undefined, []]]);
  let anchor: string | undefined;
  for (const name of Object.keys(fresh)) {
    if (Object.hasOwn(document, name)) {
      anchor = name;
      added.set(name, []);
    } else added.get(anchor)?.push(name);
  }
  const after = (name?: string): string[] => added.get(name) ?? [];
  return [...after(), ...Object.keys(document).flatMap((name) => [name, ...after(name)])];
}

/** Merges two objects name by name. An object that only the document has goes once nothing is left in it. */
export function mergeNames(fresh: Found, document: Found, pick: (name: string, a: Found, b: Found) => Found): Found {
  if (!isFields(document) || (fresh !== undefined && !isFields(fresh))) return fresh;
  const merged: Fields = {};
  const given = fresh ?? {};
  for (const name of namesOf(given, document)) {
    const value = pick(name, getField(given, name), getField(document, name));
    if (value !== undefined) setField(merged, name, value);
  }
  return fresh === undefined && Object.keys(merged).length === 0 ? undefined : merged;
}

const isAllNull = (value: Found): boolean =>
  value === null || (isFields(value) && Object.values(value).every(isAllNull));

const either = (first: Found, second: Found): Found => (first === undefined ? second : first);

/** A side may say more than the other can, such as milliseconds, or spell it otherwise; that stays while it is right. */
function meansTheSame(rule: Rule, side: Side, fresh: Value, old: Value): boolean {
  if (side === 'legacy' && !rule.spelling) return false;
  const meaning = (value: Value): Found =>
    normaliseField(rule, 'legacy', side === 'modern' ? rule.conversion.toLegacy(value) : value);
  return attempt(() => sameValue(meaning(fresh), meaning(old))) === true;
}

function mergeField(rule: Rule, side: Side, fresh: Found, old: Found): Found {
  if (!isShared(rule)) return either(old, fresh);
  if (rule.only === 'toLegacy' && side === 'modern') return old;
  // A state that came from modern never holds this field, so its absence says nothing.
  if (rule.only === 'toModern' && fresh === undefined) return old;
  if ((fresh ?? old ?? null) === null && leavesOutNull(rule.omitNull, side)) return old;
  if (fresh === undefined || old === undefined) return fresh;
  if (!rule.nested) return !rule.only && meansTheSame(rule, side, fresh, old) ? old : fresh;
  if (!rule.list || !isFields(fresh)) return rule.nested().merge(side, fresh, old);
  return mergeItems(rule.nested(), side, itemsOf(fresh), old)[0];
}

/** Lays `fresh` over `document`, both in the shape that `node` describes. With `keep`, every name is covered. */
export function mergeTree(node: PathNode, side: Side, keep: boolean, fresh: Found, document: Found): Found {
  const rule = node.rules.find(({ only }) => only !== 'toLegacy') ?? node.rules[0];
  if (rule) return mergeField(rule, side, fresh, document);
  return mergeNames(fresh, document, (name, given, old) => {
    const child = node.children.get(name);
    // `normalise` spells a null object as one of nulls.
    if (child?.rules.length === 0 && old === null && isAllNull(given) && allLeaveOutNull(child, otherThan(side)))
      return old;
    if (child) return mergeTree(child, side, keep, given, old);
    return keep ? given : either(old, given);
  });
}
