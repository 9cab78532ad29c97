import type { RawHeaders } from '../../acl/index.js';
import type { RequestLine } from '../../config/sections/request-line.js';
import { isReadMethod, type TemplatePart } from '../../config/template.js';
import { overridesOf } from './override.js';
import { buildEntries, type Entry, type Found, kindOf } from './table.js';
import { decode, hasDotSegment, queryValues, type Reading, readingsOf, splitTarget } from './target.js';
import { Trie } from './trie.js';
import { weigh } from './weigh.js';

interface Asked {
  method: string;
  path: string;
  query: string;
}

const NO_REST: readonly string[] = [];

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

function takesMethod(entry: Entry, method: string): boolean {
  // A browser asks with OPTIONS before many requests, and must not pull the key back to legacy each time.
  if (!entry.listed) return method !== 'OPTIONS' && !(entry.keyInBody && isReadMethod(method));
  const wanted = entry.config.match.method;
  return wanted === method || wanted === '*' || (wanted === 'GET' && method === 'HEAD');
}

function fits(entry: Entry, method: string, query: string): boolean {
  if (!takesMethod(entry, method)) return false;
  for (const [name, part] of entry.template.query) if (queryPartValue(query, name, part) === undefined) return false;
  return true;
}

/** The query repeats a name that the route depends on, and one of the values would fit. */
function mightFit(entry: Entry, method: string, query: string): boolean {
  const someFits = ([name, part]: [string, TemplatePart]): boolean =>
    queryValues(query, name.toLowerCase()).some((value) => partValue(part, value) !== undefined);
  return takesMethod(entry, method) && !fits(entry, method, query) && entry.template.query.every(someFits);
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

export function createMatcher(
  entries: Entry[],
): (method: string, url: string, headers?: RawHeaders) => Found | undefined {
  const trie = new Trie<Entry>();
  for (const entry of entries) trie.add(entry.template.parts, entry.template.open, entry);
  const writesOnRead = (entry: Entry): boolean =>
    entry.config.match.method === 'GET' && kindOf(entry, 'GET', false) !== 'read';
  const someReadsWrite = entries.some(writesOnRead);
  const queryNames = [
    ...new Set(entries.flatMap(({ template }) => template.query.map(([name]) => name.toLowerCase()))),
  ];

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

  function findAll(asked: Asked, method: string, reading: Reading): (Found | undefined)[] {
    const all = [find(asked, method, reading)];
    trie.find(reading.decoded, (entry) => {
      if (mightFit(entry, method, asked.query)) all.push(describe(entry, asked, method, reading));
      return false;
    });
    return all;
  }

  return (method, url, headers) => {
    const target = entries.length > 0 && splitTarget(url);
    if (!target) return undefined;
    const [path, query] = target;
    const asked = { method, path, query };
    const readings = readingsOf(path);
    const overrides = overridesOf(method, query, headers);
    const repeats = query !== '' && queryNames.some((name) => queryValues(query, name).length > 1);
    if (readings.length === 1 && !overrides && !repeats) return find(asked, method, readings[0]);

    const methods = [method, ...(overrides ?? [])];
    const all = readings.flatMap((reading) => methods.flatMap((meant) => findAll(asked, meant, reading)));
    // Only legacy knows whether it honours an override or resolves a dot segment.
    const doubtful = overrides !== undefined || hasDotSegment(decode(path));
    return weigh(all, doubtful ? undefined : all[0]);
  };
}

/** Whether a request matches any of these lines, by the rules of a route's `match`. */
export function createListTest(lines: RequestLine[]): (method: string, url: string) => boolean {
  const keys = { ignoreCase: false, ignoreZeros: false };
  const match = createMatcher(buildEntries({ list: { keys, routes: lines.map((line) => ({ match: line })) } }));
  return (method, url) => match(method, url) !== undefined;
}
