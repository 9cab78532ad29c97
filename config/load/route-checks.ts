import { type KeyPlaces, keyNamesOf, sourcesOf, WHOLE_KEY } from '../key.js';
import type { Config, MigrationConfig } from '../schema.js';
import type { RouteConfig } from '../sections/route.js';
import { isOpen, isReadMethod, placeholdersOf } from '../template.js';
import { type Complain, within } from './complain.js';
import { checkParts } from './key-checks.js';
import { suggest } from './suggest.js';

function checkTemplates(route: RouteConfig, names: string[], complain: Complain): void {
  const { match, to, key, permit, creates, eachKey = [] } = route;
  const params = placeholdersOf(match.path);
  const twice = params.find((name, index) => params.indexOf(name) !== index);
  if (twice) complain(['match'], `:${twice} stands twice; give each its own name`);
  if (match.path.split(/[/?&]/).some((segment) => placeholdersOf(segment).length > 1)) {
    complain(['match'], 'a segment may hold only one :name; list each spelling as a route of its own');
  }
  const has = params.length > 0 ? `it has ${params.map((name) => `:${name}`).join(', ')}` : 'it has no :name at all';
  const checkSources = (setting: string, places: KeyPlaces | undefined): void => {
    for (const { part, place, name } of sourcesOf(places)) {
      const at = part === WHOLE_KEY ? [setting] : [setting, part];
      if (place === 'path' && name !== '' && !params.includes(name)) {
        complain(at, `match has no :${name}; ${suggest(name, params) ?? has}`);
      } else if (part !== WHOLE_KEY && name === '' && (place === 'path' || place === 'visitor')) {
        complain(at, `${place} is a whole key, and cannot be a part of one`);
      }
    }
  };
  checkSources('key', key);
  checkSources('creates', creates);
  for (const places of eachKey) checkSources('eachKey', places);

  const known = key === undefined ? params : [...params, WHOLE_KEY, ...names];
  for (const [setting, line] of Object.entries({ to, permit })) {
    for (const used of typeof line === 'object' ? placeholdersOf(line.path) : []) {
      if (known.includes(used)) continue;
      const fix = suggest(used, params) ?? (key ? `${has}, and :key stands for the route's key` : has);
      complain([setting], `match has no :${used}; ${fix}`);
    }
  }
  if (to && isOpen(to.path) && !isOpen(match.path)) complain(['to'], 'match has no * to fill this one');
}

function checkKeys(route: RouteConfig, names: string[], synced: boolean, complain: Complain): void {
  const { match, key, eachKey, creates, kind, side } = route;
  if (key && creates) complain(['creates'], 'a route has key or creates, not both: a new entity has no key yet');
  if (creates && kind) complain(['kind'], 'leave out kind on a route with creates');
  if (eachKey && (key || creates)) complain(['eachKey'], `a route has eachKey or ${key ? 'key' : 'creates'}, not both`);
  if (eachKey && !side) complain(['eachKey'], 'needs side: legacy, as its entities may have different owners');
  if (key !== 'path' && key !== 'visitor') checkParts(key, names, within(complain, 'key'));
  for (const places of eachKey ?? []) checkParts(places, names, within(complain, 'eachKey'));
  // The routes find every part in an address.
  if (!/^header\.(content-)?location$/i.test(String(creates))) checkParts(creates, names, within(complain, 'creates'));
  if (!synced) return;
  if (key === 'path' || key === 'visitor')
    complain(['key'], 'with sync, the key is the ID of one entity, such as path.id');
  if (kind === 'delete' && !key && !eachKey) complain(['kind'], 'a delete needs a key');
  else if ((kind ? kind !== 'read' : !isReadMethod(match.method)) && !key && !creates && !side && !eachKey) {
    complain(
      [],
      'this write would pass the ledger by; add key (the entity that it changes), creates (where the answer holds ' +
        'a new key), kind: read (it only searches) or side: legacy (it changes no entity of this migration)',
    );
  }
}

function checkTranslation({ match, to, requestFrom }: RouteConfig, complain: Complain): void {
  const method = to === undefined || to.method === '*' ? match.method : to.method;
  if (requestFrom === 'query' && (method === 'GET' || method === 'HEAD')) {
    complain(['requestFrom'], `modern gets a ${method}, which has no body; give to a POST, or rename names with query`);
  }
}

function checkGuards({ roles, scopes, public: open, rateLimit }: RouteConfig, jwt: boolean, complain: Complain): void {
  const asked = roles ? 'roles' : scopes && 'scopes';
  if (asked && !jwt) complain([asked], 'needs a top-level jwt block, or nothing would check it');
  if (asked && open) complain(['public'], `a public route has no token to hold ${asked}; leave one of them out`);
  if (rateLimit?.by === 'subject' && !jwt) complain(['rateLimit', 'by'], 'subject needs a top-level jwt block');
}

export function checkRoute(route: RouteConfig, migration: MigrationConfig, config: Config, complain: Complain): void {
  const [names, synced] = [keyNamesOf(migration), migration.sync !== undefined];
  checkTemplates(route, names, complain);
  checkKeys(route, names, synced, complain);
  if (route.rehearse && !synced) {
    complain(['rehearse'], 'needs a sync block: where both sides share a database, the write would be made twice');
  }
  checkTranslation(route, complain);
  checkGuards(route, config.jwt !== undefined, complain);
}
