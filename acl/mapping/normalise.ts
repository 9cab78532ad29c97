import { lineEnds } from '../convert/line-endings.js';
import type { MappingSpec } from '../spec/mapping.js';
import type { Fields, Value } from '../types.js';
import { getField, isFields, setField } from '../values/fields.js';
import { attempt } from './pairing.js';
import { leavesOutNull, type PathNode, type Rule, type Side } from './shape.js';

type Found = Value | undefined;
export type KeptRules = Pick<MappingSpec, 'unmapped' | 'omitNull' | 'lineEndings'>;

export const otherThan = (side: Side): Side => (side === 'legacy' ? 'modern' : 'legacy');

/** A field that `unmapped: keep` passes on, as that side would write it. */
export function keptAs(side: Side, value: Value, { omitNull, lineEndings }: KeptRules, partial = false): Found {
  if (value === null) return leavesOutNull(omitNull, side) && !partial ? undefined : null;
  return lineEndings === 'crlf' ? lineEnds[side](value) : value;
}

/** One spelling of a field's value. What cannot be read stays as it is, for the translation to report. */
export function normaliseField(rule: Rule, side: Side, value: Found): Found {
  if (value === undefined || value === null) {
    if (leavesOutNull(rule.omitNull, side)) return undefined;
    return leavesOutNull(rule.omitNull, otherThan(side)) && !rule.only ? null : value;
  }
  if (rule.nested) return rule.nested().normalise(side, value);
  const respell = rule.spelling?.[side];
  return respell ? (attempt(() => respell(value)) ?? value) : value;
}

export const allLeaveOutNull = (node: PathNode, side: Side): boolean =>
  node.rules.every((rule) => leavesOutNull(rule.omitNull, side)) &&
  [...node.children.values()].every((child) => allLeaveOutNull(child, side));

/** Gives one spelling to what `omitNull`, `lineEndings` and SQL's dates let a side spell in several ways. */
export function normaliseAt(node: PathNode, side: Side, kept: KeptRules, value: Value): Value {
  if (Array.isArray(value)) return value.map((item) => normaliseAt(node, side, kept, item));
  if (!isFields(value)) return value;
  const result: Fields = {};
  for (const name of new Set([...Object.keys(value), ...node.children.keys()])) {
    const child = node.children.get(name);
    let field = getField(value, name);
    if (child?.rules[0]) field = normaliseField(child.rules[0], side, field);
    else if (child) {
      if (allLeaveOutNull(child, otherThan(side))) field ??= {};
      field = field === undefined ? field : normaliseAt(child, side, kept, field);
      const holdsNothing = field === null || (isFields(field) && Object.keys(field).length === 0);
      if (holdsNothing && allLeaveOutNull(child, side)) field = undefined;
    } else if (field !== undefined && kept.unmapped === 'keep') field = keptAs(side, field, kept);
    if (field !== undefined) setField(result, name, field);
  }
  return result;
}
