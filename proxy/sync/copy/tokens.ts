import { hash } from 'node:crypto';
import { canonicalNumber, isFields, isNumber, type Value } from '../../../acl/index.js';
import type { Field } from '../rules/record.js';

const WRITE_STAMP = /updated|modified|changed(at|on)|version|revision|etag/;
const TIME = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/;

/** A short stand-in for a value. */
export function digest(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 12);
}

/** One spelling for `statusId`, `status_id` and `STATUS-ID`. */
export function plainName(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}

/** A value that is no object, or a list of such values. */
export interface Leaf {
  /** In plain names, with no indexes. */
  path: string[];
  text: string;
}

function textOf(value: Value): string {
  if (Array.isArray(value)) return value.map(textOf).join('\0');
  return isNumber(value)
    ? canonicalNumber(value)
    : String(value ?? '')
        .replaceAll('\r\n', '\n')
        .trim();
}

export function leavesOf(value: Value, at: Field = []): Leaf[] {
  const leaves: Leaf[] = [];
  const visit = (inner: Value, path: string[]): void => {
    if (isFields(inner)) for (const [name, each] of Object.entries(inner)) visit(each, [...path, ...namesIn(name)]);
    else if (Array.isArray(inner) && inner.some(isFields)) for (const each of inner) visit(each, path);
    else leaves.push({ path, text: textOf(inner) });
  };
  visit(value, at.flatMap(namesIn));
  return leaves;
}

/** A form writes a path as `thing[state]`. */
function namesIn(name: string): string[] {
  return name.split('[').map(plainName).filter(Boolean);
}

/** `state.id` is named as `state_id` is, since `id` alone would match too much. */
export function nameOfLeaf({ path }: Leaf): string {
  const last = path.at(-1) ?? '';
  return last === 'id' || last === 'name' ? (path.at(-2) ?? '') + last : last;
}

/** A leaf as `name=digest`: the same in a request and in the entity that kept it, whatever envelope or format each has. */
export function tokenOf(leaf: Leaf): string {
  return `${nameOfLeaf(leaf)}=${digest(leaf.text)}`;
}

/** An absent value counts as null. */
export function tokensOf(value: Value | undefined, at: Field = []): string[] {
  return leavesOf(value ?? null, at).map(tokenOf);
}

export function nameIn(token: string): string {
  return token.slice(0, token.indexOf('='));
}

export function isTime(value: Value | undefined): value is string {
  return typeof value === 'string' && TIME.test(value);
}

/** Whether the field's name says that a side changes it at every write. */
export function isWriteStamp(field: Field): boolean {
  return WRITE_STAMP.test(plainName(field.at(-1) ?? ''));
}

/** Whether the field looks like one that each side fills for itself. Never enough to overrule a client's request. */
export function isStamp(field: Field, value: Value | undefined): boolean {
  return isWriteStamp(field) || isTime(value);
}
