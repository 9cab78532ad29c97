import { below, LimitError, refuse, TranslationError, within } from '../errors.js';
import type { Fields, Value } from '../types.js';
import { addField, getField, isFields, setField, sortOf } from '../values/fields.js';
import { decodeAs, encodeAs, escapeMissing } from './charsets.js';

const byteOf = (_: string, hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));
const escapeOf = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

/** Decodes one name or value of a form or a query, given with one character for each byte. */
export function decodeComponent(raw: string, charset: string): string {
  if (!/[%+\u0080-\u00ff]/.test(raw)) return raw;
  return decodeAs(Buffer.from(raw.replaceAll('+', ' ').replace(/%([0-9a-f]{2})/gi, byteOf), 'latin1'), charset);
}

export function encodeComponent(text: string, charset: string): string {
  if (!text.isWellFormed()) refuse('holds half of a character');
  escapeMissing(text, charset, () => refuse(`holds a character that ${charset} lacks`));
  return encodeAs(text, charset)
    .toString('latin1')
    .replace(/[^\w.*-]/g, escapeOf);
}

export function splitPair(pair: string): [name: string, value: string] {
  const equals = pair.indexOf('=');
  return equals === -1 ? [pair, ''] : [pair.slice(0, equals), pair.slice(equals + 1)];
}

/** `a[b][0]` names a place, as in PHP and Rails. A closing `[]` stays in the name, so that it is written again. */
function placeOf(name: string, nesting: number): string[] {
  if (!name.endsWith(']')) return [name];
  const suffix = name.endsWith('[]') ? '[]' : '';
  const [first = '', ...rest] = name.slice(0, name.length - suffix.length).split('[');
  if (first === '' || !rest.every((step) => /^[^\]]+\]$/.test(step))) return [name];
  if (rest.length >= nesting) throw new LimitError('nesting', nesting);
  const place = [first, ...rest.map((step) => step.slice(0, -1))];
  return place.with(-1, place.at(-1) + suffix);
}

/** Turns objects whose names count from 0 into arrays. */
function withLists(fields: Fields): Fields {
  for (const [name, field] of Object.entries(fields)) {
    if (!isFields(field)) continue;
    const counts = Object.keys(withLists(field)).every((key, index) => key === String(index));
    if (counts) setField(fields, name, Object.values(field));
  }
  return fields;
}

function clash(name: string): never {
  throw new TranslationError(name, 'is given both as text and with fields of its own');
}

/** The fields of a form, from each decoded name and a way to decode its value. */
export function formFields(pairs: Iterable<[name: string, value: () => string]>, nesting: number): Fields {
  const fields: Fields = {};
  for (const [name, value] of pairs) {
    const place = placeOf(name, nesting);
    const last = place.pop() as string;
    let parent = fields;
    for (const step of place) {
      const child = getField(parent, step) ?? {};
      if (!isFields(child)) clash(name);
      setField(parent, step, child);
      parent = child;
    }
    if (isFields(getField(parent, last))) clash(name);
    try {
      addField(parent, last, value());
    } catch (error) {
      throw within(name, error);
    }
  }
  return withLists(fields);
}

/** `text` has one character for each byte. */
export function parsePairs(text: string, charset: string, nesting: number): Fields {
  const pairs = text.split('&').filter(Boolean).map(splitPair);
  return formFields(
    pairs.map(([name, value]) => [decodeComponent(name, charset), () => decodeComponent(value, charset)]),
    nesting,
  );
}

export function parseForm(body: Buffer, charset: string, nesting: number): Fields {
  const text = body.toString('latin1');
  // Read as a form this would be one odd name, which a mapping drops: the write would vanish.
  if (/^\s*[{[<]/.test(text)) refuse('is labelled as a form but holds JSON or XML');
  return parsePairs(text, charset, nesting);
}

const isNested = (value: Value): boolean => isFields(value) || Array.isArray(value);

function pairsOf(name: string, value: Value, path: string, charset: string): string[] {
  if (Array.isArray(value)) {
    const counted = value.some(isNested);
    return value.flatMap((item, i) => pairsOf(counted ? `${name}[${i}]` : name, item, below(path, i), charset));
  }
  if (isFields(value)) {
    return Object.entries(value).flatMap(([child, field]) => {
      const step = child.endsWith('[]') ? `[${child.slice(0, -2)}][]` : `[${child}]`;
      return pairsOf(name + step, field, below(path, child), charset);
    });
  }
  try {
    return [`${encodeComponent(name, charset)}=${encodeComponent(String(value ?? ''), charset)}`];
  } catch (error) {
    throw within(path, error);
  }
}

export function stringifyForm(value: Value, charset: string): string {
  if (!isFields(value)) refuse(`is ${sortOf(value)}, and a form holds only named fields`);
  const pairs = Object.entries(value).flatMap(([name, field]) => pairsOf(name, field, name, charset));
  return pairs.join('&').replaceAll('%20', '+');
}
