import type { Config, MigrationConfig } from '../../config/schema.js';
import { Refusal } from '../refusal.js';
import { type KeyedRoute, keyedRoutesOf, lostRoute, normaliseKey } from '../routing/index.js';
import { ledgerPages } from '../store/pages.js';
import type { Store } from '../store/types.js';

const PREFIX = 'keying/';

/** How a migration finds its keys. The store remembers it, because the ledger's rows mean nothing under another. */
interface Keying {
  rules: string;
  routes: KeyedRoute[];
  /** `keys.pattern`, as JSON. */
  pattern?: string | undefined;
}

function keyingOf(migration: MigrationConfig): Keying {
  const { ignoreCase, ignoreZeros, parts = [], pattern } = migration.keys;
  const rules = [ignoreCase, ignoreZeros, ...parts].join(' ');
  return { rules, routes: keyedRoutesOf(migration), pattern: JSON.stringify(pattern) };
}

/** What the new configuration does that would strand keys on modern, if anything. */
function breach(before: Keying, migration: MigrationConfig | undefined): string | undefined {
  if (!migration) return 'remove it';
  if (!migration.sync) return 'remove its sync block';
  const after = keyingOf(migration);
  if (after.rules === before.rules) return lostRoute(before.routes, after.routes);
  const partsOf = ({ rules }: Keying): string => rules.split(' ').slice(2).join();
  return partsOf(after) === partsOf(before)
    ? 'change its keys settings'
    : 'change the parts of its key, or their order';
}

/** A key that modern owns and that a new `keys.pattern` no longer takes for one. */
async function strandedKey(name: string, { keys }: MigrationConfig, store: Store): Promise<string | undefined> {
  for await (const rows of ledgerPages(store.ledger(name), { owner: 'modern' })) {
    const stranded = rows.find(({ key }) => normaliseKey(key, keys) === undefined);
    if (stranded) return stranded.key;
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
    const migration = Object.hasOwn(config.migrations, name) ? config.migrations[name] : undefined;
    let change = breach(value, migration);
    if (!change && migration?.keys.pattern !== undefined && keyingOf(migration).pattern !== value.pattern) {
      const key = await strandedKey(name, migration, store);
      if (key !== undefined) change = `have a keys.pattern that leaves out its key ${key}`;
    }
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
