import { keyNamesOf, sourcesOf } from '../../config/key.js';
import type { MigrationConfig } from '../../config/schema.js';
import type { RouteConfig } from '../../config/sections/route.js';
import { splitKey } from '../routing/index.js';

/** What a key gives to a route's templates: `:key`, each of its parts, and the names in `match` that it is read from. */
export function keyValuesOf(migration: MigrationConfig, route: RouteConfig, key: string): Record<string, string> {
  const parts = splitKey(key, keyNamesOf(migration));
  const values: Record<string, string> = { key, ...parts };
  for (const { part, place, name } of sourcesOf(route.key)) {
    if (place === 'path' && name !== '') values[name] = parts[part] ?? key;
  }
  return values;
}
