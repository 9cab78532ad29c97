import type { KeyPlaces, KeySource } from '../../config/key.js';
import type { MigrationConfig } from '../../config/schema.js';
import type { Conditions } from '../../config/sections/conditions.js';
import type { KeyRules } from '../../config/sections/keys.js';
import type { RouteConfig } from '../../config/sections/route.js';
import type { TemplatePart } from '../../config/template.js';
import { type Condition, isOnHost, sourceOf } from './conditions.js';
import { type Entry, entryOf, holdsPart } from './entry.js';

type Unranked = Omit<Entry, 'rank'>;

function pathOf(parts: TemplatePart[], open: boolean): string {
  const segments = parts.map((part) => ('text' in part ? part.text : `${part.prefix}:${part.name}${part.suffix}`));
  return `/${[...segments, ...(open ? ['*'] : [])].join('/')}`;
}

/** The route's key for a path with no query template, where `?no=:id` has become `query.no`. */
function keyWithoutTemplate({ template, keySources, config }: Unranked): KeyPlaces {
  const placed = keySources.map((source): [string, string] => {
    const inQuery = template.query.find(([, part]) => holdsPart(part, source));
    return [source.part, inQuery ? `query.${inQuery[0]}` : source.source];
  });
  return typeof config.key === 'string' ? (placed[0]?.[1] as string) : Object.fromEntries(placed);
}

/** The paths at which a request that no route lists may still be about this route's entity. */
function keyedPaths({ template: { parts, query, open }, keySources }: Unranked): string[] {
  const last = keySources.at(-1);
  if (!last) return [];
  const index = parts.findLastIndex((part) => keySources.some((source) => holdsPart(part, source)));
  const part = parts[index];
  const endsInKey = parts.some((other) => holdsPart(other, last)) || index === parts.length - 1;
  if (!part || 'text' in part || !endsInKey) {
    return [pathOf(parts, open || last.place === 'query' || query.some(([, other]) => holdsPart(other, last)))];
  }
  // Where `/things/42.json` is the entity, `/things/42/cancel.json` is about it too.
  const spellings = part.suffix ? [part, { ...part, suffix: '' }] : [part];
  return spellings.map((end) => pathOf([...parts.slice(0, index), end], true));
}

/** A condition on the host or on a part of the key says which entities move. Any other picks an operation. */
function picksEntities(condition: Condition, keySources: readonly KeySource[]): boolean {
  const same = ({ place, name }: KeySource): boolean =>
    place === condition.place && name.toLowerCase() === condition.name.toLowerCase();
  return isOnHost(condition) || keySources.some(same);
}

/** The conditions of a route outside which a request is not even taken for an unlisted one. */
export function boundingConditions({ conditions, keySources, keyInBody }: Unranked): readonly Condition[] {
  return keyInBody ? conditions : conditions.filter((condition) => picksEntities(condition, keySources));
}

function unlistedUnder(entry: Unranked): RouteConfig[] {
  const { conditions, keySources, keyInBody, config } = entry;
  const kept = conditions.filter((condition) => picksEntities(condition, keySources));
  // In another operation's body the same field may well name another kind of entity.
  if (keyInBody && kept.length < conditions.length) return [];
  const when: Conditions = Object.fromEntries(kept.map((condition) => [sourceOf(condition), [...condition.values]]));
  return keyedPaths(entry).map((path) => ({
    match: { method: '*', path },
    key: keyWithoutTemplate(entry),
    side: 'legacy',
    ...(kept.length > 0 && { when }),
    ...(config.namespaces && { namespaces: config.namespaces }),
  }));
}

/** A key in the path comes first, then the longest path, then the segment with the most text around its key. */
function closeness({ template: { parts }, keySources }: Unranked): number {
  const last = parts.at(-1);
  const around = last && 'name' in last ? last.prefix.length + last.suffix.length : 0;
  return (keySources.some((source) => holdsPart(last, source)) ? 1e6 : 0) + parts.length * 1e3 + around;
}

/** The listed routes in the order of the file, then the unlisted ones that stand for whatever lies under their keys. */
export function buildEntries(
  migrations: Record<string, Pick<MigrationConfig, 'routes' | 'sync'> & { keys: KeyRules }>,
): Entry[] {
  const listed: Unranked[] = [];
  const unlisted = new Map<string, Unranked>();
  for (const [migration, { routes, keys, sync }] of Object.entries(migrations)) {
    const rules = { migration, keyRules: keys, synced: sync !== undefined };
    for (const route of routes) {
      const entry = entryOf(rules, route, true);
      listed.push(entry);
      for (const config of sync ? unlistedUnder(entry) : []) {
        const identity = JSON.stringify([config.match.path, config.key, config.when, keys.pattern]);
        if (!unlisted.has(identity)) unlisted.set(identity, entryOf(rules, config, false));
      }
    }
  }
  const closestFirst = [...unlisted.values()].sort((a, b) => closeness(b) - closeness(a));
  return [...listed, ...closestFirst].map((entry, rank) => ({ rank, ...entry }));
}
