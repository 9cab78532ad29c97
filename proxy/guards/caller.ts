import {
  type BodyLimits,
  canonicalNumber,
  decodeBody,
  getPath,
  type HttpAnswer,
  isNumber,
  type RawHeaders,
  type Value,
} from '../../acl/index.js';
import type { IdentityConfig } from '../../config/sections/identity.js';
import { splitSource } from '../../config/template.js';
import { headerValues } from '../routing/index.js';

/** Servers commonly refuse a header line of 8 kB. */
const LONGEST_VALUE = 4096;
/** What a header cannot carry, the spaces that a parser would trim, and the sign that escapes them. */
const UNSAFE = /[^\x20-\x7e]|%|^ | $/gu;

function textOf(value: Value | undefined): string | undefined {
  if (isNumber(value)) return /^-?\d+$/.test(String(value)) ? String(value) : canonicalNumber(value);
  if (typeof value === 'boolean') return String(value);
  return typeof value === 'string' && value !== '' && value.isWellFormed() ? value : undefined;
}

/** No two texts give the same header, so that a user's chosen name cannot pass for another's. */
function asHeader(value: Value | undefined): string | undefined {
  if (!Array.isArray(value)) return textOf(value)?.replace(UNSAFE, encodeURIComponent);
  const items = value.map((item) => (Array.isArray(item) ? undefined : asHeader(item)?.replaceAll(',', '%2C')));
  return items.includes(undefined) ? undefined : items.join(',');
}

function bodyOf(answer: HttpAnswer, limits: BodyLimits): Value | undefined {
  try {
    return decodeBody(answer, limits).value;
  } catch {
    // A login page, most likely.
    return undefined;
  }
}

/** The headers that tell modern who is calling, from legacy's answer to `ask`. Undefined if that names nobody. */
export function callerIn(answer: HttpAnswer, config: IdentityConfig, limits: BodyLimits): RawHeaders | undefined {
  if (answer.status < 200 || answer.status > 299) return undefined;
  const body = bodyOf(answer, limits);
  function valueAt(source: string): Value | undefined {
    const [place, name] = splitSource(source);
    if (place === 'body') return getPath(body, name);
    const [value, another] = headerValues(answer.headers, name);
    return another === undefined ? value : undefined;
  }

  for (const [source, nobody] of Object.entries(config.anonymous)) {
    const value = valueAt(source);
    if (value === undefined || nobody.map(String).includes(textOf(value) ?? '')) return undefined;
  }
  const headers: RawHeaders = [];
  const values = Object.entries(config.headers).map(([name, source]) => [name, valueAt(source)] as const);
  for (const [name, value] of values) {
    const text = asHeader(value);
    if (text === undefined || text.length > LONGEST_VALUE) return undefined;
    headers.push(name, text);
  }
  const saysNo = values.length > 0 && values.every(([, value]) => value === false || asHeader(value) === '');
  return saysNo ? undefined : headers;
}
