import { splitPath } from '../../acl/index.js';
import type { Config, MigrationConfig, RouteConfig } from '../../config/index.js';
import { sourcesOf } from '../../config/key.js';
import { isReadMethod, PLACEHOLDER, parseTemplate } from '../../config/template.js';
import { createRouter, type Router } from '../../proxy/routing/index.js';

/** A route for `*` may be asked to do both. */
export const mayWrite = ({ kind, match, creates }: RouteConfig): boolean =>
  creates !== undefined || (kind ? kind !== 'read' : !isReadMethod(match.method));

export const mayRead = ({ kind, match, creates }: RouteConfig): boolean =>
  kind ? kind === 'read' : match.method === '*' || (isReadMethod(match.method) && creates === undefined);

/** A router for requests that meet these conditions: it has the routes that they all fit, without their own. */
function routerUnder(config: Config, met: RouteConfig['when'] = {}): Router {
  const follows = ({ when = {} }: RouteConfig): boolean =>
    Object.entries(when).every(([source, values]) => met[source]?.every((value) => values.includes(value)));
  const migrations = Object.entries(config.migrations).map(([name, migration]) => [
    name,
    { ...migration, routes: migration.routes.filter(follows).map((route) => ({ ...route, when: undefined })) },
  ]);
  return createRouter({ ...config, migrations: Object.fromEntries(migrations) });
}

/** Gives the earlier route that takes even the requests which only a route spells out, if there is one. */
export function hidingTest(config: Config): (route: RouteConfig) => string | undefined {
  const routers = new Map<string, Router>();
  return ({ match, when }) => {
    const router = routers.get(JSON.stringify(when ?? {})) ?? routerUnder(config, when);
    routers.set(JSON.stringify(when ?? {}), router);
    const method = match.method === '*' ? 'ANY' : match.method;
    // The digits are for keys with a pattern, which the other filler may not fit.
    const taken = ['~', '31415926']
      .flatMap((filler) => ['', '~/~/~/~/~'].map((rest) => match.path.replace(PLACEHOLDER, filler).replace('*', rest)))
      .flatMap((path) => router.match(method, path)?.route ?? []);
    const own = router.routes.findIndex((route) => route.config.match === match);
    const earlier = taken.filter((route) => router.routes.indexOf(route) < own);
    return taken.some((route) => route.config.match === match) ? undefined : earlier[0]?.label;
  };
}

/** Whether `creates` names a field that no translated answer can hold, as when it has modern's name. */
function missesNewKey({ creates, response, responseEnvelope }: RouteConfig, { mappings }: Config): boolean {
  const spec = response === undefined ? undefined : mappings[response];
  if (!spec || spec.module || spec.unmapped === 'keep') return false;
  const bare = (name: string | undefined): string | undefined => name?.replace(/^[^:]*:/, '');
  const written = Object.keys(spec.fields).map((field) => [
    ...splitPath(responseEnvelope?.legacy ?? ''),
    ...splitPath(field),
  ]);
  return sourcesOf(creates).some(({ place, name: path }) => {
    const wanted = splitPath(path).filter((name) => !/^\d+$/.test(name));
    return place === 'body' && !written.some((names) => names.every((name, at) => bare(name) === bare(wanted[at])));
  });
}

/** What a route's path says that its key does not. */
function pathWarnings(route: RouteConfig, at: string): string[] {
  const { parts, open } = parseTemplate(route.match.path);
  const sources = sourcesOf(route.key);
  const inKey = sources.flatMap(({ place, name }) => (place === 'path' ? [name] : []));
  const names = parts.map((part) => ('name' in part ? part.name : undefined));
  const end = names.findLastIndex((name) => name !== undefined && inKey.includes(name));
  const warnings: string[] = [];
  const before = sources.length === 0 ? [] : names.slice(0, end < 0 ? names.length : end);
  const leftOut = before.find((name) => name !== undefined && !inKey.includes(name));
  if (leftOut !== undefined) {
    const own = sources.map(({ part, source }) => `${part === 'key' ? 'id' : part}: ${source}`).join(', ');
    warnings.push(
      `${at} has :${leftOut} before its key, which leaves it out. If two entities can differ in ${leftOut} alone, they ` +
        `are taken for one and writes are lost; write key: { ${leftOut}: path.${leftOut}, ${own} }.`,
    );
  }
  const isBelow = end >= 0 && (open || end < parts.length - 1) && sources.at(-1)?.place === 'path';
  if (isBelow && mayWrite(route) && !route.side && route.kind !== 'delete') {
    warnings.push(
      `${at} (${route.match.method} ${route.match.path}) writes below the entity's path. Only what sync's read shows ` +
        'is copied: if this write changes anything else, a rollback loses it, so make the route side: legacy.',
    );
  }
  return warnings;
}

/** `at` is the route's place in the configuration. */
export function routeWarnings(route: RouteConfig, migration: MigrationConfig, config: Config, at: string): string[] {
  const { match, to, request, requestFrom, response, rehearse } = route;
  const warnings = migration.sync ? pathWarnings(route, at) : [];
  if (missesNewKey(route, config)) {
    warnings.push(
      `${at}.creates names no field of the mapping "${response}": write the new key's path in legacy's answer.`,
    );
  }
  if (match.method === 'GET' && request && !requestFrom && /^(POST|PUT|PATCH)$/.test(to?.method ?? '')) {
    warnings.push(`${at} maps the body of a GET, which seldom has one; add requestFrom: query to read the query.`);
  }
  if (rehearse && (!mayWrite(route) || !route.key || route.side)) {
    warnings.push(`${at}.rehearse does nothing: only updates and deletes that modern could serve are rehearsed.`);
  }
  return warnings;
}
