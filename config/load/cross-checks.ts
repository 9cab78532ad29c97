import { mappingsOfMapping, mappingsOfRoute } from '../../acl/index.js';
import type { Config, MigrationConfig } from '../schema.js';
import { isDatabase } from '../sections/database.js';
import type { RouteConfig } from '../sections/route.js';
import type { Endpoints } from '../sections/sync.js';
import { isReadMethod, placeholdersOf, splitQuery, splitSource } from '../template.js';
import type { Path, Problem } from './problem.js';
import { either, suggest } from './suggest.js';

type Complain = (path: Path, message: string) => void;

const within =
  (complain: Complain, ...parent: Path): Complain =>
  (path, message) =>
    complain([...parent, ...path], message);

const isOpen = (template: string): boolean => splitQuery(template)[0].endsWith('*');

function checkTemplates({ match, to, key }: RouteConfig, complain: Complain): void {
  const params = placeholdersOf(match.path);
  const twice = params.find((name, index) => params.indexOf(name) !== index);
  if (twice) complain(['match'], `:${twice} stands twice; give each its own name`);
  if (match.path.split(/[/?&]/).some((segment) => placeholdersOf(segment).length > 1)) {
    complain(['match'], 'a segment may hold only one :name; list each spelling as a route of its own');
  }
  const has = params.length > 0 ? `it has ${params.map((name) => `:${name}`).join(', ')}` : 'it has no :name at all';
  const [place, name] = splitSource(key ?? '');
  if (place === 'path' && name !== '' && !params.includes(name)) {
    complain(['key'], `match has no :${name}; ${suggest(name, params) ?? has}`);
  }
  if (!to) return;
  for (const used of placeholdersOf(to.path)) {
    if (params.includes(used) || (used === 'key' && key !== undefined)) continue;
    const fix = suggest(used, params) ?? (key ? `${has}, and :key stands for the route's key` : has);
    complain(['to'], `match has no :${used}; ${fix}`);
  }
  if (isOpen(to.path) && !isOpen(match.path)) complain(['to'], 'match has no * to fill this one');
}

function checkKeys(route: RouteConfig, synced: boolean, complain: Complain): void {
  const { match, key, creates, kind, side } = route;
  if (key && creates) complain(['creates'], 'a route has key or creates, not both: a new entity has no key yet');
  if (creates && kind) complain(['kind'], 'leave out kind on a route with creates');
  if (!synced) return;
  if (key === 'path') complain(['key'], 'with sync, the key is the ID of one entity, such as path.id');
  if (kind === 'delete' && !key) complain(['kind'], 'a delete needs a key');
  else if ((kind ? kind !== 'read' : !isReadMethod(match.method)) && !key && !creates && !side) {
    complain(
      [],
      'this write would pass the ledger by; add key (the entity that it changes), creates (where the answer holds ' +
        'a new key), kind: read (it only searches) or side: legacy (it changes no entity of this migration)',
    );
  }
}

function checkGuards({ roles, scopes, public: open, rateLimit }: RouteConfig, jwt: boolean, complain: Complain): void {
  const asked = roles ? 'roles' : scopes && 'scopes';
  if (asked && !jwt) complain([asked], 'needs a top-level jwt block, or nothing would check it');
  if (asked && open) complain(['public'], `a public route has no token to hold ${asked}; leave one of them out`);
  if (rateLimit?.by === 'subject' && !jwt) complain(['rateLimit', 'by'], 'subject needs a top-level jwt block');
}

function checkEndpoints(endpoints: Endpoints, complain: Complain): void {
  const { read, write, insert, delete: remove, list } = endpoints;
  const lines = [
    { at: ['read'], line: read, names: ['key'], needsKey: true },
    // A POST may name the entity in its body alone.
    { at: ['write'], line: write, names: ['key'], needsKey: write.method !== 'POST' },
    { at: ['insert'], line: insert, names: ['key'], needsKey: false },
    { at: ['delete'], line: remove, names: ['key'], needsKey: true },
    { at: ['list', 'request'], line: list?.request, names: ['page', 'offset', 'cursor'], needsKey: false },
  ];
  for (const { at, line, names, needsKey } of lines) {
    if (!line) continue;
    const used = placeholdersOf(line.path);
    const stray = used.find((name) => !names.includes(name));
    if (stray) complain(at, `nothing fills :${stray}; write ${either(names.map((name) => `:${name}`))}`);
    else if (needsKey && used.length === 0) complain(at, 'put :key where the ID goes, as in /things/:key');
    if (line.method === '*' || isOpen(line.path)) complain(at, 'this is one request, so it cannot hold a *');
  }
}

function checkMigration(migration: MigrationConfig, config: Config, complain: Complain): void {
  const { routes, sync } = migration;
  for (const [index, route] of routes.entries()) {
    const here = within(complain, 'routes', index);
    checkTemplates(route, here);
    checkKeys(route, sync !== undefined, here);
    checkGuards(route, config.jwt !== undefined, here);
    for (const { name, path } of mappingsOfRoute(route)) checkMapping(name, config, within(here, ...path));
  }
  if (!sync) return;
  if (sync.mapping !== undefined) checkMapping(sync.mapping, config, within(complain, 'sync', 'mapping'));
  for (const side of ['legacy', 'modern'] as const) {
    const settings = sync[side];
    if (!isDatabase(settings)) checkEndpoints(settings, within(complain, 'sync', side));
  }
}

function checkMapping(name: string, { mappings }: Config, complain: Complain): void {
  if (Object.hasOwn(mappings, name)) return;
  const known = Object.keys(mappings);
  const fix = known.length > 0 ? `add it under mappings, or write ${either(known)}` : 'add it under mappings';
  complain([], `there is no mapping "${name}"; ${suggest(name, known) ?? fix}`);
}

/** What is wrong between settings that are each valid. */
export function crossCheck(config: Config): Problem[] {
  const problems: Problem[] = [];
  const complain: Complain = (path, message) => problems.push({ path, message });
  const { listen, admin } = config;
  const hosts = [listen.host, admin.listen.host];
  const overlap = hosts[0] === hosts[1] || hosts.includes('0.0.0.0') || hosts.includes('::');
  if (listen.port !== 0 && listen.port === admin.listen.port && overlap) {
    complain(['admin', 'listen'], `listen has port ${listen.port} too; give one of them another`);
  }
  if (config.rateLimit?.by === 'subject' && !config.jwt) complain(['rateLimit', 'by'], 'subject needs a jwt block');
  for (const [name, migration] of Object.entries(config.migrations)) {
    checkMigration(migration, config, within(complain, 'migrations', name));
  }
  for (const [name, spec] of Object.entries(config.mappings)) {
    for (const used of mappingsOfMapping(spec)) {
      checkMapping(used.name, config, within(complain, 'mappings', name, ...used.path));
    }
  }
  return problems;
}
