import { LosslessNumber } from 'lossless-json';
import type { Fields, Value } from '../types.js';
import { canonicalNumber, isNumber } from './numbers.js';

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof LosslessNumber);
}

/** Reads a field, and never something inherited such as `constructor`. */
export function getField(fields: Fields, name: string): Value | undefined {
  return Object.hasOwn(fields, name) ? fields[name] : undefined;
}

/** Writes a field, also one named `__proto__`. */
export function setField(fields: Fields, name: string, value: Value): void {
  if (name !== '__proto__') fields[name] = value;
  else Object.defineProperty(fields, name, { value, writable: true, enumerable: true, configurable: true });
}

/** The names in a path. `\.` is a dot inside a name, and `.` alone is the value itself. */
export function splitPath(path: string): string[] {
  if (path === '' || path === '.') return [];
  if (!path.includes('\\.')) return path.split('.');
  return path.split(/(?<!\\)\./).map((name) => name.replaceAll('\\.', '.'));
}

export function getAt(value: Value | undefined, names: readonly string[]): Value | undefined {
  let found = value;
  for (const name of names) {
    if (isFields(found)) found = getField(found, name);
    else if (Array.isArray(found) && /^\d+$/.test(name)) found = found[Number(name)];
    else return undefined;
  }
  return found;
}

export function setAt(fields: Fields, names: readonly string[], value: Value): void {
  let parent = fields;
  const last = names.length - 1;
  for (let depth = 0; depth < last; depth++) {
    const name = names[depth] as string;
    let child = getField(parent, name);
    if (!isFields(child)) {
      child = {};
      setField(parent, name, child);
    }
    parent = child;
  }
  if (last >= 0) setField(parent, names[last] as string, value);
}

/** The value at a path such as `a.b`; a number in the path picks an array item. */
export function getPath(value: Value | undefined, path: string): Value | undefined {
  return getAt(value, splitPath(path));
}

/** Sets the value at a path, making the objects on the way. */
export function setPath(fields: Fields, path: string, value: Value): void {
  setAt(fields, splitPath(path), value);
}

/** Equal by meaning: the order of fields and the spelling of numbers do not count. */
export function sameValue(a: Value | undefined, b: Value | undefined): boolean {
  if (a === b) return true;
  if (isNumber(a)) return isNumber(b) && canonicalNumber(a) === canonicalNumber(b);
  if (Array.isArray(a)) return Array.isArray(b) && a.length === b.length && a.every((item, i) => sameValue(item, b[i]));
  if (!isFields(a) || !isFields(b)) return false;
  const names = Object.keys(a);
  return names.length === Object.keys(b).length && names.every((name) => sameValue(a[name], getField(b, name)));
}

/** What sort of value this is, for a message. */
export function sortOf(value: Value): string {
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'a list';
  if (isFields(value)) return 'an object';
  if (isNumber(value)) return 'a number';
  return typeof value === 'string' ? 'text' : 'a boolean';
}

/** Adds a value under a name that may repeat, as in XML and forms: the second one makes an array. */
export function addField(fields: Fields, name: string, value: Value): void {
  const earlier = getField(fields, name);
  if (Array.isArray(earlier)) earlier.push(value);
  else setField(fields, name, earlier === undefined ? value : [earlier, value]);
}
