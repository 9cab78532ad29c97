import { isNumber, type RawHeaders } from '../../acl/index.js';
import { isReadMethod, type TemplatePart } from '../../config/template.js';
import type { Body } from './body.js';
import { bodyHolds, type Holds, headHolds } from './conditions.js';
import { type Entry, type Found, kindOf } from './entry.js';
import { valuesOf } from './key.js';
import { fittingPart, likelyPart, withoutFormat } from './normalise.js';
import { decode, queryValues, type Reading } from './target.js';

/** A request being matched, and what the matching has noticed so far. */
export interface Asked {
  readonly method: string;
  readonly path: string;
  readonly query: string;
  readonly headers: RawHeaders;
  readonly body: Body | undefined;
  /** Some route might fit, depending on the server. */
  doubted: boolean;
  /** A route whose fit depends on the body. */
  bodyReader: Entry | undefined;
}

const NO_REST: readonly string[] = [];

function partValue(part: TemplatePart, text: string): string | undefined {
  if ('text' in part) return part.text.toLowerCase() === text.toLowerCase() ? text : undefined;
  if (part.prefix === '' && part.suffix === '') return text;
  const [prefix, suffix] = [decode(part.prefix).toLowerCase(), decode(part.suffix).toLowerCase()];
  const fits = text.toLowerCase().startsWith(prefix) && text.toLowerCase().endsWith(suffix);
  return fits ? text.slice(prefix.length, text.length - suffix.length) : undefined;
}

function takesMethod(entry: Entry, method: string): boolean {
  // A browser asks with OPTIONS before many requests, and must not pull the key back to legacy each time.
  if (!entry.listed) return method !== 'OPTIONS' && !(entry.keyInBody && isReadMethod(method));
  const wanted = entry.config.match.method;
  return wanted === method || wanted === '*' || (wanted === 'GET' && method === 'HEAD');
}

/** The request as one of this route's, which it is taken to fit. */
export function describe(route: Entry, asked: Asked, method: string, reading: Reading): Found {
  const { parts, open, query: named } = route.template;
  const params: Record<string, string> = {};
  for (let index = 0; index < parts.length; index++) {
    const part = parts[index] as TemplatePart;
    if ('name' in part) params[part.name] = partValue(part, reading.decoded[index] as string) ?? '';
  }
  for (const [name, part] of named) {
    const [value = '', another] = 'name' in part ? queryValues(asked.query, name.toLowerCase()) : [];
    if ('name' in part) params[part.name] = another === undefined ? (partValue(part, value) ?? '') : '';
  }
  // The route's `to` and mappings are not for `42.pdf`, so only legacy can answer it.
  let pinnedBy: Found['pinnedBy'];
  for (const { name, part } of route.suffixable) {
    const stem = withoutFormat(params[name] as string, part, route.keyRules);
    if (stem !== undefined) [params[name], pinnedBy] = [stem, 'format'];
  }
  const rest = open ? reading.escaped.slice(parts.length) : NO_REST;
  const { path, query, headers, body } = asked;
  return {
    route,
    kind: kindOf(route, method, rest.length > 0),
    pinned: route.config.side === 'legacy' || pinnedBy !== undefined,
    pinnedBy,
    keyInBody: route.keyInBody,
    method: asked.method,
    path,
    query,
    headers,
    body,
    params,
    rest,
  };
}

const mustNotPassBy = ({ route: { synced, config }, kind }: Found): boolean =>
  (synced && kind !== 'read') || (config.roles ?? config.scopes) !== undefined;

/** A key that is missing, repeated or malformed is unreadable, which is no reason to let its request pass by. */
function fitsPattern(entry: Entry, asked: Asked, method: string, reading: Reading, lenient: boolean): boolean {
  const request = describe(entry, asked, method, reading);
  const partOf = lenient && mustNotPassBy(request) ? likelyPart : fittingPart;
  return entry.patterned.every((source) => {
    if (source.place === 'body') asked.bodyReader ??= entry;
    try {
      const [value, another] = valuesOf(source, entry, request);
      const isText = (typeof value === 'string' && value !== '') || isNumber(value);
      return !isText || another !== undefined || partOf(value, source.part, entry.keyRules) !== undefined;
    } catch {
      return true;
    }
  });
}

/**
 * Whether a route takes a request whose path has its shape. If `lenient`, a key need only begin with a number that fits
 * the pattern, where the request would otherwise pass the ledger or a guard by.
 */
export function fitOf(entry: Entry, asked: Asked, method: string, reading: Reading, lenient = false): Holds {
  if (!takesMethod(entry, method)) return 'no';
  let fit: Holds = 'yes';
  for (const [name, part] of entry.template.query) {
    const values = queryValues(asked.query, name.toLowerCase());
    if (!values.some((value) => partValue(part, value) !== undefined)) return 'no';
    if (values.length > 1) fit = 'maybe';
  }
  for (const condition of entry.conditions) {
    let holds: Holds = 'no';
    if (condition.place !== 'body') holds = headHolds(condition, asked.headers, asked.query);
    else {
      asked.bodyReader ??= entry;
      if (asked.body) holds = bodyHolds(condition, asked.body, entry);
    }
    if (holds === 'no') return holds;
    if (holds === 'maybe') fit = holds;
  }
  if (entry.patterned.length > 0 && !fitsPattern(entry, asked, method, reading, lenient)) return 'no';
  if (fit === 'maybe') asked.doubted = true;
  return fit;
}
