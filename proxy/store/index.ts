import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { createDocuments } from './documents.js';
import type { Engine, StoreLog } from './engine.js';
import { SqlLedger } from './ledger.js';
import { IN_MEMORY, isPostgres } from './location.js';
import { toStored } from './text.js';
import { STORE_CREATED, type Store } from './types.js';

export * from './types.js';

// Each driver is loaded only where it is used.
async function openEngine(location: string, holder: string, log: StoreLog | undefined): Promise<Engine> {
  if (isPostgres(location)) return (await import('./postgres/engine.js')).openPostgres(location, holder, log);
  return (await import('./sqlite/engine.js')).openSqlite(location, log);
}

/**
 * Opens a SQLite file, `:memory:` or a `postgres://` URL, and brings its schema up to date. Rejects with Refusal for a
 * store that must not be used, and with StoreUnavailable for one that cannot be reached.
 */
export async function openStore(location: string, log?: StoreLog): Promise<Store> {
  const holder = `${hostname()}-${process.pid}-${randomBytes(4).toString('hex')}`;
  const engine = await openEngine(location, holder, log);
  let closing: Promise<void> | undefined;
  return {
    holder,
    created: engine.created,
    shared: engine.shared,
    documents: createDocuments(engine),
    ledger: (migration) => new SqlLedger(engine, migration),
    now: () => engine.now(),
    lead: (name, lease) => engine.lead(toStored(name), lease),
    purge: () => engine.purge(),
    close: () => (closing ??= engine.close()),
  };
}

/** An empty ledger in the place of a lost one would send every key to legacy, so a new store is never used silently. */
export async function recordCreation(store: Store, log: StoreLog): Promise<void> {
  if (store.created === undefined) return;
  await store.documents.update(STORE_CREATED, (_, at) => ({ next: { at }, result: undefined }));
  if (store.created !== IN_MEMORY) log.info(`Created the store ${store.created}: every key starts on legacy.`);
}
