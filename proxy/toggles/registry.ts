import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { Store } from '../store/types.js';
import { ToggleDocument } from './document.js';
import { EmbeddedSource } from './embedded.js';
import { Migration } from './migration.js';
import type { ToggleRegistry } from './types.js';
import { UnleashSource } from './unleash/source.js';

export interface ToggleOptions {
  config: Parameters<ToggleRegistry['reload']>[0];
  store: Store;
  log: Logger;
}

/** Resolves with the toggles in force: an Unleash server's if it answers in time, otherwise the last known. */
export async function openToggles({ config, store, log }: ToggleOptions): Promise<ToggleRegistry> {
  // A migration that a reload removed stays, since requests under way and a reload that fails later still read it.
  const migrations = new Map<string, Migration>();
  const documents = (): ToggleDocument[] => [...migrations.values()].map(({ document }) => document);
  const embedded = new EmbeddedSource(store, documents, log);
  let server: UnleashSource | undefined;

  const registry: ToggleRegistry = {
    of(name) {
      const migration = migrations.get(name);
      if (!migration) throw new Error(`There is no migration named ${name}.`);
      return migration;
    },

    async reload({ migrations: configured, unleash }) {
      for (const [name, { toggles }] of Object.entries(configured)) {
        const migration =
          migrations.get(name) ??
          new Migration(await ToggleDocument.open(name, toggles, store.documents, log), server ?? embedded, log);
        migrations.set(name, migration);
        await migration.configure(toggles);
      }
      if (!isDeepStrictEqual(unleash, server?.config)) {
        const replaced = server;
        server = unleash && new UnleashSource(unleash, documents, log);
        for (const migration of migrations.values()) migration.useSource(server ?? embedded);
        await replaced?.close();
      }
      await server?.read();
    },

    async close() {
      await Promise.all([embedded.close(), server?.close()]);
      for (const migration of migrations.values()) migration.close();
    },
  };

  try {
    await registry.reload(config);
  } catch (error) {
    await registry.close();
    throw error;
  }
  return registry;
}
