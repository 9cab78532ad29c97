import { isFields, isNumber, type Value } from '../../../acl/index.js';
import type { Segment } from '../../diff/rules.js';

/** A text or a number in a document. */
export interface Leaf {
  path: Segment[];
  text: string;
}

export const textOf = (value: Value | undefined): string | undefined =>
  typeof value === 'string' || isNumber(value) ? String(value) : undefined;

/** The names on a path, without indexes and XML's marks. */
export const namesOn = (path: Segment[]): string[] =>
  path.flatMap((segment) => (typeof segment === 'number' || segment === '#text' ? [] : segment.replace(/^@/, '')));

export const lastNameOn = (path: Segment[]): string => namesOn(path).at(-1) ?? '';

/** A copy in which `change` has replaced everything that is neither a list nor an object. */
export function mapLeaves(value: Value, change: (leaf: Value, path: Segment[]) => Value, path: Segment[] = []): Value {
  if (Array.isArray(value)) return value.map((item, at) => mapLeaves(item, change, [...path, at]));
  if (!isFields(value)) return change(value, path);
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => [name, mapLeaves(field, change, [...path, name])]),
  );
}

export function leavesOf(value: Value | undefined): Leaf[] {
  const leaves: Leaf[] = [];
  mapLeaves(value ?? null, (leaf, path) => {
    const text = textOf(leaf);
    if (text !== undefined) leaves.push({ path, text });
    return null;
  });
  return leaves;
}
