import type { Config, MigrationConfig } from '../../config/schema.js';
import { Refusal } from '../refusal.js';
import type { Store } from '../store/types.js';

const PREFIX = 'keying/';

interface KeyedRoute {
  /** As it was written, for messages. */
  label: string;
  method: string;
  /** The path with its parameters unnamed, so that renaming one changes nothing. */
  shape: string;
  source: string;
}

/** How a migration finds its keys. The store remembers it, because the ledger's rows mean nothing under another. */
interface Keying {
  rules: string;
  routes: KeyedRoute[];
}

function keyingOf({ keys, routes }: MigrationConfig): Keying {
  const keyed = routes.flatMap(({ match, key }) => {
    if (key === undefined) return [];
    const names = [...match.path.matchAll(/:(\w+)/g)].map(([, name]) => `path.${name}`);
    const position = names.indexOf(key);
    const source = position >= 0 ? `path.${position}` : key.startsWith('header.') ? key.toLowerCase() : key;
    const shape = match.path.replace(/:\w+/g, ':').replace(/\/$/, '').toLowerCase();
    return [{ label: `${match.method} ${match.path}`, method: match.method, shape, source }];
  });
  return { rules: `${keys.ignoreCase} ${keys.ignoreZeros}`, routes: keyed };
}

/** What the new configuration does that would strand keys on modern, if anything. */
function breach(before: Keying, migration: MigrationConfig | undefined): string | undefined {
  if (!migration) return 'remove it';
  if (!migration.sync) return 'remove its sync block';
  const after = keyingOf(migration);
  if (after.rules !== before.rules) return 'change its keys settings';
  for (const route of before.routes) {
    const alike = after.routes.filter(({ shape }) => shape === route.shape);
    const same = alike.find(({ method }) => method === route.method);
    if (same && same.source !== route.source) return `change the key of ${route.label}`;
    if (!alike.some(({ source }) => source === route.source)) return `remove the key of ${route.label}`;
  }
  return undefined;
}

/**
 * Rejects with Refusal if the configuration would lose track of keys that modern owns. `dialOf` gives the percent of a
 * migration that is running: above 0, a request in flight could still move a key after this check.
 */
export async function checkKeying(
  config: Config,
  store: Store,
  dialOf: (name: string) => number | undefined,
): Promise<void> {
  for (const { name: document, value } of await store.documents.list<Keying>(PREFIX)) {
    const name = document.slice(PREFIX.length);
    const change = breach(value, Object.hasOwn(config.migrations, name) ? config.migrations[name] : undefined);
    if (change === undefined) continue;
    const owned = (await store.ledger(name).counts()).rows.modern;
    if (owned === 0 && !dialOf(name)) continue;
    const obstacle =
      owned > 0 ? `Modern owns ${owned} ${owned === 1 ? 'key' : 'keys'}` : 'The dial wants keys on modern';
    const advice = `run "strangler rollback ${name}" under the old one first`;
    throw new Refusal(`${obstacle} in the migration ${name}, so the configuration cannot ${change}: ${advice}.`);
  }
}

export async function rememberKeying(config: Config, store: Store): Promise<void> {
  for (const [name, migration] of Object.entries(config.migrations)) {
    if (migration.sync) await store.documents.put(PREFIX + name, keyingOf(migration));
  }
}
