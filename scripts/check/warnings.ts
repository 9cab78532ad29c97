import { mappingsOfMapping, mappingsOfRoute } from '../../acl/index.js';
import type { Config, MigrationConfig } from '../../config/index.js';
import { isDatabase } from '../../config/sections/database.js';
import { SIDES } from '../../config/values.js';
import { createRouter } from '../../proxy/routing/index.js';
import { keyFieldsOf } from '../../proxy/sync/sides/key-fields.js';
import { identityWarnings } from './identity-warnings.js';
import { hidingTest, routeWarnings } from './route-warnings.js';

function syncWarnings(migration: MigrationConfig, config: Config, at: string): string[] {
  const { sync, routes } = migration;
  if (!sync) return [];
  const warnings: string[] = [];
  if (!sync.mapping && routes.some(({ key, response }) => key && response)) {
    warnings.push(`${at} translates answers but has no sync.mapping, so copies are not translated.`);
  }
  const keyFields = keyFieldsOf(migration, config.mappings);
  for (const side of SIDES) {
    const settings = sync[side];
    if (isDatabase(settings)) continue;
    if (settings.key === undefined && keyFields[side].length === 0) {
      warnings.push(
        `${at}.sync.${side} does not say where an entity holds its key, so an alias, a view or an error page can be ` +
          `taken for one; set sync.${side}.key to that field, or to none if entities do not carry their key.`,
      );
    }
    if (settings.send === 'changed' && settings.write.method === 'PUT' && !settings.writeMapping) {
      warnings.push(`${at}.sync.${side} sends only changed fields with a PUT, which in most APIs erases the others.`);
    }
  }
  return warnings;
}

function unusedMappings({ migrations, mappings }: Config): string[] {
  const used = new Set<string | undefined>(
    Object.values(mappings)
      .flatMap(mappingsOfMapping)
      .map(({ name }) => name),
  );
  for (const { routes, sync } of Object.values(migrations)) {
    for (const { name } of routes.flatMap(mappingsOfRoute)) used.add(name);
    used.add(sync?.mapping);
    for (const side of sync ? [sync.legacy, sync.modern] : []) if (!isDatabase(side)) used.add(side.writeMapping);
  }
  return Object.keys(mappings).filter((name) => !used.has(name));
}

/** What is valid, and yet seldom meant. */
export function warningsOf(config: Config): string[] {
  const [router, hiddenBy] = [createRouter(config), hidingTest(config)];
  const warnings = Object.entries(config.migrations).flatMap(([name, migration]) => [
    ...migration.routes.flatMap((route, index) => {
      const [at, earlier] = [`migrations.${name}.routes[${index}]`, hiddenBy(route)];
      return earlier
        ? [`${at} never matches: move it above "${earlier}".`]
        : routeWarnings(route, migration, config, at);
    }),
    ...syncWarnings(migration, config, `migrations.${name}`),
    ...identityWarnings(name, migration, config, router),
  ]);
  return [...new Set(warnings), ...unusedMappings(config).map((name) => `mappings.${name} is not used.`)];
}
