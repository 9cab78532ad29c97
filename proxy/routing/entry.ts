import { mediaType, type RawHeaders } from '../../acl/index.js';
import { type KeySource, sourcesOf, WHOLE_KEY } from '../../config/key.js';
import type { KeyRules } from '../../config/sections/keys.js';
import type { RouteConfig } from '../../config/sections/route.js';
import { isReadMethod, parseTemplate, type Template, type TemplatePart } from '../../config/template.js';
import type { Body, BodyRules } from './body.js';
import { type Condition, conditionsOf } from './conditions.js';
import { qualifierOf } from './label.js';
import { patternOf } from './normalise.js';
import type { Match, RequestKind, Route } from './types.js';

/** What a migration says for all of its routes. */
export interface MigrationRules {
  readonly migration: string;
  readonly keyRules: KeyRules & { perRequest?: number };
  readonly synced: boolean;
}

/** A route with all that can be worked out before a request arrives. */
export interface Entry extends Route, MigrationRules, BodyRules {
  readonly rank: number;
  readonly template: Template;
  readonly conditions: readonly Condition[];
  readonly keyInBody: boolean;
  readonly keyNames: readonly string[];
  /** Where each part of the key is; none for a route with no key. */
  readonly keySources: readonly KeySource[];
  /** The same for each place that `eachKey` names. */
  readonly listSources: readonly KeySource[][];
  /** The parts that `keys.pattern` has a say in. */
  readonly patterned: readonly KeySource[];
  /** The parts that stand in a segment which a format suffix may follow. */
  readonly suffixable: readonly KeySource[];
  /** With nothing under `*`, the request names the entity itself and not a part of it. */
  readonly namesEntity: boolean;
}

export interface Found extends Match {
  readonly route: Entry;
  readonly headers: RawHeaders;
  /** Where matching has read it already, or this is one call of a batch. */
  readonly body?: Body | undefined;
  /** The match of the keyed path that a route with no key of its own lies under. */
  readonly under?: Found;
  /** The calls of a batch that some route matches. */
  readonly calls?: readonly Found[];
}

export const holdsPart = (part: TemplatePart | undefined, { place, name }: KeySource): boolean =>
  place === 'path' && part !== undefined && 'name' in part && part.name === name;

function namesEntity({ parts }: Template, sources: KeySource[], config: RouteConfig, listed: boolean): boolean {
  if (config.eachKey) return true;
  const isKey = (part: TemplatePart | undefined): boolean => sources.some((source) => holdsPart(part, source));
  const last = sources.at(-1);
  if (!last || isKey(parts.at(-1))) return last !== undefined;
  if (parts.some((part) => holdsPart(part, last))) return false;
  // A route that stays in the monolith and names a key elsewhere is about something else that refers to the entity.
  if (listed && config.side === 'legacy') return false;
  return ['path', 'query', 'body'].includes(last.place) && parts.every((part) => 'text' in part || isKey(part));
}

export function entryOf(rules: MigrationRules, config: RouteConfig, listed: boolean): Omit<Entry, 'rank'> {
  const { migration, keyRules, synced } = rules;
  const template = parseTemplate(config.match.path);
  const keyNames = keyRules.parts ?? [WHOLE_KEY];
  const keySources = sourcesOf(config.key, keyNames);
  const listSources = (config.eachKey ?? []).map((places) => sourcesOf(places, keyNames));
  const inBody = ({ place }: KeySource): boolean => place === 'body';
  const isEntity = config.key !== 'path' && config.key !== 'visitor';
  const patterned = keySources.filter(({ part }) => isEntity && patternOf(part, keyRules));
  return {
    migration,
    keyRules,
    synced,
    config,
    label: `${config.match.method} ${config.match.path}${qualifierOf(config.when)}${listed ? '' : ' (unlisted)'}`,
    listed,
    keyInBody: [keySources, ...listSources].flat().some(inBody),
    byVisitor: config.key === 'visitor',
    createdInBody: sourcesOf(config.creates).some(inBody),
    template,
    conditions: conditionsOf(config.when),
    keyNames,
    keySources,
    listSources,
    patterned,
    suffixable: (synced ? keySources : patterned).filter((source) =>
      template.parts.some((part) => holdsPart(part, source) && 'suffix' in part && part.suffix === ''),
    ),
    charset: mediaType(config.contentType).charset,
    namespaces: config.namespaces,
    namesEntity: namesEntity(template, keySources, config, listed),
  };
}

export function kindOf(entry: Entry, method: string, hasRest: boolean): RequestKind {
  const { kind, creates, match } = entry.config;
  if (creates !== undefined && (match.method !== '*' || !isReadMethod(method))) return 'create';
  if (kind) return kind;
  if (isReadMethod(method)) return 'read';
  return method === 'DELETE' && entry.namesEntity && !hasRest ? 'delete' : 'write';
}
