import type { RawHeaders } from '../../acl/index.js';
import type { RequestLine } from '../../config/sections/request-line.js';
import { isReadMethod, type TemplatePart } from '../../config/template.js';
import { overridesOf } from './override.js';
import { buildEntries, type Entry, kindOf } from './table.js';
import { decode, queryValues, type Reading, readingsOf, splitTarget } from './target.js';
import { Trie } from './trie.js';
import type { Match, RequestKind } from './types.js';

export interface Found extends Match {
  readonly route: Entry;
}

interface Asked {
  method: string;
  path: string;
  query: string;
}

const NO_REST: readonly string[] = [];
const WEIGHT: Record<RequestKind, number> = { read: 0, create: 1, write: 2, delete: 3 };

function partValue(part: TemplatePart, text: string): string | undefined {
  if ('text' in part) return part.text.toLowerCase() === text.toLowerCase() ? text : undefined;
  if (part.prefix === '' && part.suffix === '') return text;
  const [prefix, suffix] = [decode(part.prefix).toLowerCase(), decode(part.suffix).toLowerCase()];
  const fits = text.toLowerCase().startsWith(prefix) && text.toLowerCase().endsWith(suffix);
  return fits ? text.slice(prefix.length, text.length - suffix.length) : undefined;
}

function queryPartValue(query: string, name: string, part: TemplatePart): string | undefined {
  const [value, another] = queryValues(query, name.toLowerCase());
  return value === undefined || another !== undefined ? undefined : partValue(part, value);
}

function fits(entry: Entry, method: string, query: string): boolean {
  // A browser asks with OPTIONS before many requests, and must not pull the key back to legacy each time.
  if (!entry.listed) return method !== 'OPTIONS' && !(entry.keyInBody && isReadMethod(method));
  const wanted = entry.config.match.method;
  if (wanted !== method && wanted !== '*' && !(wanted === 'GET' && method === 'HEAD')) return false;
  return entry.template.query.every(([name, part]) => queryPartValue(query, name, part) !== undefined);
}

function describe(route: Entry, asked: Asked, method: string, reading: Reading): Found {
  const { parts, open, query } = route.template;
  const params: Record<string, string> = {};
  for (let index = 0; index < parts.length; index++) {
    const part = parts[index] as TemplatePart;
    if ('name' in part) params[part.name] = partValue(part, reading.decoded[index] as string) ?? '';
  }
  for (const [name, part] of query) {
    if ('name' in part) params[part.name] = queryPartValue(asked.query, name, part) ?? '';
  }
  const rest = open ? reading.escaped.slice(parts.length) : NO_REST;
  const kind = kindOf(route, method, rest.length > 0);
  const pinned = route.config.side === 'legacy';
  return { route, kind, pinned, method: asked.method, path: asked.path, query: asked.query, params, rest };
}

function entityOf({ route, params }: Found): string {
  return `${route.migration} ${route.keyPlace === 'path' ? params[route.keyName] : route.config.key}`;
}

/** Of several things that a request may mean, the one that risks most if it is overlooked. */
function weigh(candidates: Found[], overridden: boolean): Found | undefined {
  const weight = (found: Found): number => (found.kind === 'read' ? 0 : 10) + Number(found.route.listed) * 4;
  const [chosen, ...others] = candidates.toSorted((a, b) => weight(b) - weight(a) || WEIGHT[b.kind] - WEIGHT[a.kind]);
  if (!chosen) return undefined;
  const ambiguous = others.some(
    (other) =>
      other.kind !== 'read' &&
      other.route.listed === chosen.route.listed &&
      other.route.keyPlace !== '' &&
      entityOf(other) !== entityOf(chosen),
  );
  const rivals = [...new Set(others.map(({ route }) => route))].filter((route) => route !== chosen.route);
  return { ...chosen, pinned: chosen.pinned || overridden, rivals, ambiguous };
}

export function createMatcher(
  entries: Entry[],
): (method: string, url: string, headers?: RawHeaders) => Found | undefined {
  const trie = new Trie<Entry>();
  for (const entry of entries) trie.add(entry.template.parts, entry.template.open, entry);
  const writesOnRead = (entry: Entry): boolean =>
    entry.config.match.method === 'GET' && kindOf(entry, 'GET', false) !== 'read';
  const someReadsWrite = entries.some(writesOnRead);

  function find(asked: Asked, method: string, reading: Reading): Found | undefined {
    const entry = trie.find(reading.decoded, (candidate) => fits(candidate, method, asked.query));
    if (!entry) return undefined;
    const found = describe(entry, asked, method, reading);
    if (!entry.listed) {
      // Where the query decides whether a GET writes, a query that no route lists may write as well.
      const mayWrite = found.kind === 'read' && someReadsWrite && trie.find(reading.decoded, writesOnRead);
      return mayWrite ? { ...found, kind: 'write' } : found;
    }
    if (!found.pinned || found.kind !== 'write' || entry.keyPlace !== '') return found;
    // A write that is listed only to keep it in the monolith still takes the key of the path that it lies under.
    const keyed = trie.find(reading.decoded, (candidate) => !candidate.listed);
    return keyed
      ? { ...describe(keyed, asked, isReadMethod(method) ? 'POST' : method, reading), rivals: [entry] }
      : found;
  }

  return (method, url, headers) => {
    const target = entries.length > 0 && splitTarget(url);
    if (!target) return undefined;
    const asked = { method, path: target[0], query: target[1] };
    const readings = readingsOf(asked.path);
    const overrides = overridesOf(method, asked.query, headers);
    if (readings.length === 1 && !overrides) return find(asked, method, readings[0]);

    const candidates = readings
      .flatMap((reading) => [method, ...(overrides ?? [])].map((meant) => find(asked, meant, reading)))
      .filter((found) => found !== undefined)
      .filter(({ params }) => Object.values(params).every((value) => value !== '.' && value !== '..'));
    const chosen = weigh(candidates, overrides !== undefined);
    if (!chosen) return undefined;
    const inherited = candidates.flatMap(({ rivals }) => rivals ?? []);
    return { ...chosen, rivals: [...new Set([...(chosen.rivals ?? []), ...inherited])] };
  };
}

/** Whether a request matches any of these lines, by the rules of a route's `match`. */
export function createListTest(lines: RequestLine[]): (method: string, url: string) => boolean {
  const keys = { ignoreCase: false, ignoreZeros: false };
  const match = createMatcher(buildEntries({ list: { keys, routes: lines.map((line) => ({ match: line })) } }));
  return (method, url) => match(method, url) !== undefined;
}
