import { mediaType } from '../../acl/index.js';
import type { MigrationConfig } from '../../config/schema.js';
import type { RouteConfig } from '../../config/sections/route.js';
import { isReadMethod, parseTemplate, splitSource, type Template, type TemplatePart } from '../../config/template.js';
import type { KeyRules, Match, RequestKind, Route } from './types.js';

/** A route with all that can be worked out before a request arrives. */
export interface Entry extends Route {
  readonly rank: number;
  readonly template: Template;
  /** Where the key is, and its name there; both empty for a route with no key. */
  readonly keyPlace: string;
  readonly keyName: string;
  readonly keyRules: KeyRules;
  /** Of a body that names none, if the route says. */
  readonly charset: string | undefined;
  /** With nothing under `*`, the request names the entity itself and not a part of it. */
  readonly namesEntity: boolean;
}

export interface Found extends Match {
  readonly route: Entry;
}

function namesEntity({ parts }: Template, config: RouteConfig, listed: boolean): boolean {
  const [place, name] = splitSource(config.key ?? '');
  const last = parts.at(-1);
  const inPath = parts.some((part) => 'name' in part && part.name === name);
  if (place === 'path' && inPath) return last !== undefined && 'name' in last && last.name === name;
  // A route that stays in the monolith and names a key elsewhere is about something else that refers to the entity.
  if (listed && config.side === 'legacy') return false;
  return ['path', 'query', 'body'].includes(place) && parts.every((part) => 'text' in part);
}

function entryOf(migration: string, keyRules: KeyRules, config: RouteConfig, listed: boolean): Omit<Entry, 'rank'> {
  const template = parseTemplate(config.match.path);
  const [keyPlace, keyName] = splitSource(config.key ?? '');
  return {
    migration,
    config,
    label: `${config.match.method} ${config.match.path}${listed ? '' : ' (unlisted)'}`,
    listed,
    keyInBody: keyPlace === 'body',
    createdInBody: splitSource(config.creates ?? '')[0] === 'body',
    template,
    keyPlace,
    keyName,
    keyRules,
    charset: mediaType(config.contentType).charset,
    namesEntity: namesEntity(template, config, listed),
  };
}

function pathOf(parts: TemplatePart[], open: boolean): string {
  const segments = parts.map((part) => ('text' in part ? part.text : `${part.prefix}:${part.name}${part.suffix}`));
  return `/${[...segments, ...(open ? ['*'] : [])].join('/')}`;
}

/** The paths at which a request that no route lists may still be about this route's entity, each with its key. */
function keyedPaths({ template, keyPlace, keyName, config }: Omit<Entry, 'rank'>): { path: string; key: string }[] {
  const { parts, query, open } = template;
  if (config.key === undefined) return [];
  if (keyPlace !== 'path') return [{ path: pathOf(parts, open || keyPlace === 'query'), key: config.key }];
  const inQuery = query.find(([, part]) => 'name' in part && part.name === keyName);
  if (inQuery) return [{ path: pathOf(parts, true), key: `query.${inQuery[0]}` }];
  const index = parts.findIndex((part) => 'name' in part && part.name === keyName);
  const part = parts[index];
  if (!part || 'text' in part) return [];
  // Where `/things/42.json` is the entity, `/things/42/cancel.json` is about it too.
  const spellings = part.suffix ? [part, { ...part, suffix: '' }] : [part];
  return spellings.map((last) => ({ path: pathOf([...parts.slice(0, index), last], true), key: config.key as string }));
}

/** A key in the path comes first, then the longest path, then the segment with the most text around its key. */
function closeness({ template: { parts }, keyPlace }: Omit<Entry, 'rank'>): number {
  const last = parts.at(-1);
  const around = last && 'name' in last ? last.prefix.length + last.suffix.length : 0;
  return (keyPlace === 'path' ? 1e6 : 0) + parts.length * 1e3 + around;
}

/** The listed routes in the order of the file, then the unlisted ones of ownership rule 9. */
export function buildEntries(migrations: Record<string, Pick<MigrationConfig, 'routes' | 'keys' | 'sync'>>): Entry[] {
  const listed: Omit<Entry, 'rank'>[] = [];
  const unlisted = new Map<string, Omit<Entry, 'rank'>>();
  for (const [name, { routes, keys, sync }] of Object.entries(migrations)) {
    for (const route of routes) {
      const entry = entryOf(name, keys, route, true);
      listed.push(entry);
      for (const { path, key } of sync ? keyedPaths(entry) : []) {
        const config = { match: { method: '*', path }, key, side: 'legacy' } as RouteConfig;
        if (!unlisted.has(`${path} ${key}`)) unlisted.set(`${path} ${key}`, entryOf(name, keys, config, false));
      }
    }
  }
  const closestFirst = [...unlisted.values()].sort((a, b) => closeness(b) - closeness(a));
  return [...listed, ...closestFirst].map((entry, rank) => ({ ...entry, rank }));
}

export function kindOf(entry: Entry, method: string, hasRest: boolean): RequestKind {
  const { kind, creates, match } = entry.config;
  if (creates !== undefined && (match.method !== '*' || !isReadMethod(method))) return 'create';
  if (kind) return kind;
  if (isReadMethod(method)) return 'read';
  return method === 'DELETE' && entry.namesEntity && !hasRest ? 'delete' : 'write';
}
