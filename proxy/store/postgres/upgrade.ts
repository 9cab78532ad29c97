import { Refusal } from '../../refusal.js';
import type { StoreLog } from '../engine.js';
import { upgradeSql } from '../schema.js';
import { schemaRefusal } from './search-path.js';
import { begin, type Server } from './server.js';
import type { Query } from './statements.js';

const OLDEST_SERVER = 14;
/** An upgrade may build an index over a large ledger, while other proxies that are starting wait for it. */
const UPGRADE_MS = 600_000;

/** The advisory lock for a name, apart from those of a store in another schema of the same database. */
export const lockId = (name: string): string => `hashtextextended(${name}, hashtext(current_schema()))`;

/** 0 where there is no store yet. */
async function versionOf(query: Query): Promise<number> {
  // Read from the catalogue's table, since a lookup by name may use a cache from before the wait for the lock.
  const made = await query(
    "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'strangler_meta'",
  );
  const [meta] = made.length > 0 ? await query<[number]>('SELECT version FROM strangler_meta') : [];
  return meta?.[0] ?? 0;
}

async function checkServer(query: Query, store: string): Promise<void> {
  const [settings] = await query<[string, string]>(
    "SELECT current_setting('server_version_num'), current_setting('server_encoding')",
  );
  const [version, encoding] = settings as [string, string];
  if (Number(version) < OLDEST_SERVER * 10_000) {
    throw new Refusal(`The store ${store} needs PostgreSQL ${OLDEST_SERVER} or later.`);
  }
  if (encoding !== 'UTF8' && encoding !== 'SQL_ASCII') {
    throw new Refusal(`The store ${store} is in ${encoding}, which cannot hold every key: use a database in UTF8.`);
  }
}

/**
 * Brings the schema up to date, and says whether that created the store. Of proxies that start together, one does it
 * and the others wait.
 */
export async function upgrade(server: Server, log?: StoreLog): Promise<boolean> {
  const version = await server.session(async (query) => {
    await checkServer(query, server.name);
    const found = await versionOf(query);
    const misplaced = await schemaRefusal(query, server.name, server.schema);
    if (misplaced && found === 0) throw misplaced;
    if (misplaced) log?.warn(`${misplaced.message} The store that is there is used.`);
    return found;
  });
  if (!upgradeSql('postgres', version, server.name)) return false;
  return server.session(async (query) => {
    await begin(query, { silence: 10_000, patience: UPGRADE_MS });
    await query(`SELECT pg_advisory_xact_lock(${lockId("'strangler schema'")})`);
    const found = await versionOf(query);
    const sql = upgradeSql('postgres', found, server.name);
    if (sql) await query(sql);
    await query('COMMIT');
    return found === 0;
  }, UPGRADE_MS);
}
