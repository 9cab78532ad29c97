import { parse as parseCookie } from 'cookie';
import { type BodyLimits, LimitError, type RawHeaders, type Value } from '../../acl/index.js';
import { bodyValues } from './body-key.js';
import { normaliseKey } from './normalise.js';
import type { Found } from './table.js';
import { fromWire, queryValues, readingsOf } from './target.js';
import type { KeyResult } from './types.js';

export interface KeyLimits extends BodyLimits {
  /** Characters. */
  key: number;
}

const NONE: KeyResult = { state: 'none' };
const TOO_LONG: Record<string, number> = { path: 414, query: 414, header: 431, cookie: 431, body: 400 };

/** Every value of a header, also where CGI-style servers would take `_` for `-`. */
export function headerValues(headers: RawHeaders, name: string): string[] {
  const plain = (text: string): string => text.toLowerCase().replaceAll('_', '-');
  const values: string[] = [];
  for (let index = 0; index < headers.length; index += 2) {
    const given = headers[index] as string;
    if (given.length === name.length && plain(given) === plain(name)) values.push(fromWire(headers[index + 1] ?? ''));
  }
  return values;
}

export function cookieValues(headers: RawHeaders, name: string): string[] {
  return headerValues(headers, 'cookie')
    .flatMap((line) => line.split(';'))
    .flatMap((pair) => parseCookie(pair)[name] ?? [])
    .map((value) => value.replace(/^"(.*)"$/, '$1'));
}

function valuesOf(match: Found, headers: RawHeaders, body: Buffer | undefined, limits: BodyLimits): Value[] {
  const { keyPlace, keyName } = match.route;
  if (keyPlace === 'path') return [match.params[keyName] ?? ''];
  if (keyPlace === 'query') return queryValues(match.query, keyName.toLowerCase());
  if (keyPlace === 'header') return headerValues(headers, keyName).flatMap((line) => line.split(','));
  if (keyPlace === 'cookie') return cookieValues(headers, keyName);
  return body ? bodyValues({ headers, body }, keyName, limits, match.route.charset) : [];
}

export function keyOf(match: Found, headers: RawHeaders, body: Buffer | undefined, limits: KeyLimits): KeyResult {
  const { keyPlace, keyName, keyRules, listed, config } = match.route;
  if (keyPlace === 'path' && keyName === '') {
    return { state: 'found', key: `/${readingsOf(match.path)[0].decoded.join('/')}` };
  }
  if (match.ambiguous) return { state: 'unreadable', why: 'the request can be read as naming more than one key' };
  if (keyPlace === '') return NONE;

  let values: Value[];
  try {
    values = valuesOf(match, headers, body, limits);
  } catch (error) {
    const { message } = error as Error;
    if (error instanceof LimitError) return { state: 'refused', why: message, status: 413 };
    return { state: 'unreadable', why: `the key (${config.key}) cannot be read: ${message}` };
  }
  // An unlisted request that names no key, such as a create beside a keyed read, is about no known entity.
  if (values.length === 0) return listed ? { state: 'unreadable', why: `the key (${config.key}) is missing` } : NONE;
  if (values.length > 1) return { state: 'unreadable', why: `the key (${config.key}) is given more than once` };

  const key = normaliseKey(values[0], keyRules);
  if (key === undefined) return { state: 'unreadable', why: `the key (${config.key}) is not one usable value` };
  if (key.length <= limits.key) return { state: 'found', key };
  const why = `the key (${config.key}) is longer than limits.key, ${limits.key} characters`;
  return { state: 'refused', why, status: TOO_LONG[keyPlace] ?? 400 };
}
