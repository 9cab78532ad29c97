import { mappingsOfMapping, mappingsOfRoute, splitPath } from '../../acl/index.js';
import type { Config, RouteConfig } from '../../config/index.js';
import { PLACEHOLDER, splitSource } from '../../config/template.js';
import { createRouter, type Router } from '../../proxy/routing/index.js';

/** The earlier route that takes even the requests which only `route` spells out, if there is one. */
function hiddenBy(route: RouteConfig, router: Router): string | undefined {
  const method = route.match.method === '*' ? 'ANY' : route.match.method;
  const path = route.match.path.replace(PLACEHOLDER, '~');
  const taken = ['', '~/~/~/~/~'].map((rest) => router.match(method, path.replace('*', rest))?.route);
  return taken.every((other) => other?.listed && other.config !== route) ? taken[0]?.label : undefined;
}

/** Whether `creates` names a field that no translated answer can hold, as when it has modern's name. */
function missesNewKey({ creates, response, responseEnvelope }: RouteConfig, { mappings }: Config): boolean {
  const [place, path] = splitSource(typeof creates === 'string' ? creates : '');
  const spec = response === undefined ? undefined : mappings[response];
  if (place !== 'body' || !spec || spec.module || spec.unmapped === 'keep') return false;
  const wanted = splitPath(path).filter((name) => !/^\d+$/.test(name));
  return !Object.keys(spec.fields).some((field) =>
    [...splitPath(responseEnvelope?.legacy ?? ''), ...splitPath(field)].every((name, index) => name === wanted[index]),
  );
}

/** What is valid, and yet seldom meant. */
export function warningsOf(config: Config): string[] {
  const router = createRouter(config);
  const warnings: string[] = [];
  const used = new Set(
    Object.values(config.mappings).flatMap((spec) => mappingsOfMapping(spec).map(({ name }) => name)),
  );
  for (const [name, { routes, sync }] of Object.entries(config.migrations)) {
    for (const [index, route] of routes.entries()) {
      for (const reference of mappingsOfRoute(route)) used.add(reference.name);
      const earlier = hiddenBy(route, router);
      if (earlier) warnings.push(`migrations.${name}.routes[${index}] never matches: move it above "${earlier}".`);
      if (missesNewKey(route, config)) {
        const fault = `migrations.${name}.routes[${index}].creates names no field of the mapping "${route.response}"`;
        warnings.push(`${fault}: write the new key's path in legacy's answer.`);
      }
    }
    if (sync?.mapping) used.add(sync.mapping);
    if (sync && !sync.mapping && routes.some(({ key, response }) => key && response)) {
      warnings.push(`migrations.${name} translates answers but has no sync.mapping, so copies are not translated.`);
    }
  }
  const unused = Object.keys(config.mappings).filter((name) => !used.has(name));
  return [...warnings, ...unused.map((name) => `mappings.${name} is not used.`)];
}
