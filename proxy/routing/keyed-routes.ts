import type { MigrationConfig } from '../../config/schema.js';
import type { Conditions } from '../../config/sections/conditions.js';
import { boundingConditions, buildEntries } from './table.js';

/** Where one route finds its key, in a form that the store can remember. */
export interface KeyedRoute {
  /** As it was written, for messages. */
  label: string;
  method: string;
  /** The path with its parameters unnamed, so that renaming one changes nothing. */
  shape: string;
  source: string;
  /** Requests without these values pass the ledger by. */
  when?: Conditions;
}

export function keyedRoutesOf({ keys, routes }: MigrationConfig): KeyedRoute[] {
  return buildEntries({ any: { keys, routes } }).flatMap((entry) => {
    const { method, path } = entry.config.match;
    if (entry.keySources.length === 0) return [];
    const names = [...path.matchAll(/:(\w+)/g)].map(([, name]) => `path.${name}`);
    const sources = entry.keySources.map(({ source, place }) => {
      if (names.includes(source)) return `path.${names.indexOf(source)}`;
      return place === 'header' ? source.toLowerCase() : source;
    });
    const shape = path.replace(/:\w+/g, ':').replace(/\/$/, '').toLowerCase();
    const when = boundingConditions(entry).map(({ place, name, values }) => [`${place}.${name}`.toLowerCase(), values]);
    const route = { label: entry.label, method, shape, source: sources.join(' ') };
    return [when.length > 0 ? { ...route, when: Object.fromEntries(when) } : route];
  });
}

/** Every way to pick one value for each condition. */
function choicesOf(when: Conditions = {}): Record<string, string>[] {
  return Object.entries(when).reduce(
    (choices: Record<string, string>[], [source, values]) =>
      choices.flatMap((choice) => values.map((value) => ({ ...choice, [source]: value }))),
    [{}],
  );
}

/** How the routes `after` would lose sight of a key that the routes `before` found, as the end of "cannot …". */
export function lostRoute(before: KeyedRoute[], after: KeyedRoute[]): string | undefined {
  for (const route of before) {
    const shaped = after.filter(({ shape }) => shape === route.shape);
    for (const choice of choicesOf(route.when)) {
      const takes = ([source, values]: [string, string[]]): boolean => values.includes(choice[source] as string);
      const alike = shaped.filter(({ when = {} }) => Object.entries(when).every(takes));
      const sameMethod = alike.filter(({ method }) => method === route.method);
      const keeps = (routes: KeyedRoute[]): boolean => routes.some(({ source }) => source === route.source);
      if (sameMethod.length > 0 && !keeps(sameMethod)) return `change the key of ${route.label}`;
      if (!keeps(alike)) return `${keeps(shaped) ? 'narrow the when' : 'remove the key'} of ${route.label}`;
    }
  }
  return undefined;
}
