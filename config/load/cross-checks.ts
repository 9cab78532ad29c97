import { mappingsOfMapping, mappingsOfRoute } from '../../acl/index.js';
import { keyNamesOf } from '../key.js';
import type { Config, MigrationConfig } from '../schema.js';
import { isDatabase } from '../sections/database.js';
import { identityOf } from '../sections/identity.js';
import { SIDES } from '../values.js';
import { type Complain, within } from './complain.js';
import { checkKeySettings } from './key-checks.js';
import type { Problem } from './problem.js';
import { checkRoute } from './route-checks.js';
import { checkDatabase, checkEndpoints } from './side-checks.js';
import { either, suggest } from './suggest.js';

function checkIdentityHeaders(migration: MigrationConfig, config: Config, complain: Complain): void {
  const plain = (name: string): string => name.toLowerCase().replaceAll('_', '-');
  const ofCaller = Object.keys(identityOf(config, migration)?.headers ?? {}).map(plain);
  for (const name of Object.keys(migration.modern.headers ?? {})) {
    if (ofCaller.includes(plain(name))) complain([name], 'identity.headers sets this header too; keep one of them');
  }
}

function checkMigration(migration: MigrationConfig, config: Config, complain: Complain): void {
  const { routes, sync } = migration;
  if (routes.length === 0 && !sync) {
    complain(['routes'], 'list the requests that move; only a migration with sync may have none');
  }
  for (const [index, route] of routes.entries()) {
    const here = within(complain, 'routes', index);
    checkRoute(route, migration, config, here);
    for (const { name, path } of mappingsOfRoute(route)) checkMapping(name, config, within(here, ...path));
  }
  checkKeySettings(migration, complain);
  checkIdentityHeaders(migration, config, within(complain, 'modern', 'headers'));
  if (!sync) return;
  if (sync.mapping !== undefined) checkMapping(sync.mapping, config, within(complain, 'sync', 'mapping'));
  const names = keyNamesOf(migration);
  for (const side of SIDES) {
    const [settings, here] = [sync[side], within(complain, 'sync', side)];
    if (isDatabase(settings)) checkDatabase(settings, names, here);
    else {
      checkEndpoints(settings, names, here);
      if (settings.writeMapping !== undefined)
        checkMapping(settings.writeMapping, config, within(here, 'writeMapping'));
    }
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
