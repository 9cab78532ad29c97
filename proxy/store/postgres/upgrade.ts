import { Refusal } from '../../refusal.js';
import { upgradeSql } from '../schema.js';
import { beginSql, type Query, type Server } from './server.js';

const OLDEST_SERVER = 14;
/** An upgrade may build an index over a large ledger, while other proxies that are starting wait for it. */
const UPGRADE_MS = 600_000;

/** The advisory lock for a name, apart from those of a store in another schema of the same database. */
export const lockId = (name: string): string => `hashtextextended(${name}, hashtext(current_schema()))`;

async function neededSql(query: Query, store: string): Promise<string | undefined> {
  // Read from the catalogue's table, since a lookup by name may use a cache from before the wait for the lock.
  const made = await query(
    "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'strangler_meta'",
  );
  const [meta] = made.length > 0 ? await query<[number]>('SELECT version FROM strangler_meta') : [];
  return upgradeSql('postgres', meta?.[0] ?? 0, store);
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

/** Brings the schema up to date. Of proxies that start together, one does it and the others wait. */
export async function upgrade(server: Server): Promise<void> {
  const needed = await server.session(async (query) => {
    await checkServer(query, server.name);
    return neededSql(query, server.name);
  });
  if (!needed) return;
  await server.session(async (query) => {
    await query(beginSql(10_000, UPGRADE_MS));
    await query(`SELECT pg_advisory_xact_lock(${lockId("'strangler schema'")})`);
    const sql = await neededSql(query, server.name);
    if (sql) await query(sql);
    await query('COMMIT');
  }, UPGRADE_MS);
}
