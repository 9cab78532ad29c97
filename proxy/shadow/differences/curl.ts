import { unescape as unescapeLeniently } from 'node:querystring';
import {
  type BodyLimits,
  decodeBody,
  encodeBody,
  type HttpRequest,
  headerValue,
  type Message,
} from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { HOP_BY_HOP, headerPairs, OWN_HEADER } from '../../upstream/headers.js';
import { REDACTED, type Redactor } from './redact.js';

const LONGEST_BODY = 2000;
const LONGEST_HEADERS = 1000;
const LONGEST_PATH = 2000;
const OMITTED = '[omitted]';

/** Headers about one trip or one person, and those that curl writes itself. */
const INCIDENTAL =
  /^(content-(length|encoding)|accept-encoding|expect|referer|forwarded|cdn-loop|x-forwarded-.*|x-real-ip|x-request-id|trace(parent|state)|baggage|sec-.*)$/;

const hex = (byte: number): string => byte.toString(16).padStart(2, '0');

/** One word for the shell. Anything but printable ASCII is spelled out, so that it cannot drive a terminal. */
function quote(bytes: Buffer): string {
  const text = bytes.toString('latin1');
  if (/^[ -~]*$/.test(text)) return `'${text.replaceAll("'", `'\\''`)}'`;
  return `$'${text.replace(/[^ -~]|['\\!]/g, (character) => `\\x${hex(character.charCodeAt(0))}`)}'`;
}

/** Paths and headers hold one character for each byte. */
const word = (text: string): string => quote(Buffer.from(text, 'latin1'));

function mapParameters(path: string, hidden: (name: string, pair: string) => boolean, found: string[]): string {
  return path.replace(/(?<=[?&;])([^=?&;/]+)=([^&;?]*)/g, (pair, name: string, value: string) => {
    if (!hidden(unescapeLeniently(name), pair)) return pair;
    found.push(value, unescapeLeniently(value));
    return `${name}=${REDACTED}`;
  });
}

/** A body that cannot be read cannot be redacted, so it is left out. */
function bodyOf(message: Message, redactor: Redactor, limits: BodyLimits, found: string[]): Buffer {
  if (message.body.length === 0) return message.body;
  try {
    const { value, contentType } = decodeBody(message, { ...limits, body: 16 * LONGEST_BODY });
    const before = found.length;
    const redacted = redactor.redacted(value, found);
    const asItCame = found.length === before && headerValue(message.headers, 'content-encoding') === undefined;
    const body = asItCame ? message.body : encodeBody(redacted, contentType);
    return body.length > LONGEST_BODY ? Buffer.from(OMITTED) : body;
  } catch {
    return Buffer.from(OMITTED);
  }
}

/**
 * Both requests with their paths and bodies redacted; what was taken out is added to `found`. Configured fields have
 * other names on modern, so there a hidden field takes with it whatever was translated.
 */
export function redactRequests(
  { legacy, modern }: Record<Side, HttpRequest>,
  redactor: Redactor,
  limits: BodyLimits,
  found: string[],
): Record<Side, HttpRequest> {
  const path = mapParameters(legacy.path, (name) => redactor.hidesParameter(name), found);
  const renamed = (pair: string): boolean => path !== legacy.path && !path.split(/[?&;]/).includes(pair);
  const modernPath = mapParameters(modern.path, (name, pair) => redactor.hidesParameter(name) || renamed(pair), []);
  const before = found.length;
  const body = bodyOf(legacy, redactor, limits, found);
  const translated = (): Buffer =>
    found.length > before ? Buffer.from(OMITTED) : bodyOf(modern, redactor, limits, found);
  return {
    legacy: { ...legacy, path, body },
    modern: { ...modern, path: modernPath, body: modern.body.equals(legacy.body) ? body : translated() },
  };
}

/** A command for bash or zsh that repeats a request from `redactRequests`. */
export function curlFor(
  url: string,
  request: HttpRequest,
  redactor: Redactor,
  scrub: (text: string) => string,
): string {
  const words = ['curl', '-i', '--globoff', '--path-as-is', '--compressed'];
  if (request.method === 'HEAD') words.push('--head');
  else if (request.method !== 'GET' || request.body.length > 0) words.push('-X', word(request.method));
  words.push(word(url.replace(/\/\/[^/]*@/, '//') + scrub(request.path).slice(0, LONGEST_PATH)));
  let room = LONGEST_HEADERS;
  for (const [name, value] of headerPairs(request.headers)) {
    const lower = name.toLowerCase();
    if (HOP_BY_HOP.has(lower) || OWN_HEADER.test(lower) || INCIDENTAL.test(lower)) continue;
    const line = `${name}: ${redactor.hidesParameter(name) ? REDACTED : scrub(value)}`;
    if (line.length > room) continue;
    room -= line.length;
    words.push('-H', word(line));
  }
  if (request.body.length > 0) words.push('--data-raw', word(scrub(request.body.toString('latin1'))));
  return words.join(' ');
}
