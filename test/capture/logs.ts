import { onTestFinished } from 'vitest';
import { withCaptureSetups } from '../../proxy/sync/capture/sql/setup.js';
import { sqlCaptureLogs } from '../../proxy/sync/capture/sql/sql-log.js';
import { systemClock } from '../../proxy/sync/clock.js';
import { openSide, sideOptions } from '../databases/sides.js';

/** Installs capture for a database side, and gives its log, its side, and the operator's actions. */
export async function openLog(settings, { name = 'things', installs = true, ...more } = {}) {
  const { migration } = await sideOptions(settings, more);
  const setup = (action, ...args) => withCaptureSetups(name, migration, 'legacy', ([one]) => one[action](...args));
  if (installs) await setup('install');
  const side = await openSide(settings, more);
  const closing = new AbortController();
  onTestFinished(() => closing.abort());
  const sides = { legacy: { access: side }, modern: {} };
  const context = { name, migration, config: migration.sync, sides, clock: systemClock, closing: closing.signal };
  const log = sqlCaptureLogs(context).legacy;
  await log.inspect();
  return {
    log,
    side,
    setup,
    faults: async () => (await log.inspect()).faults,
    /** Consumes the records, and gives their distinct keys; a deleted entity's has a minus before it. */
    async take() {
      const records = await log.read(undefined, 500);
      if (records.length > 0) await log.remove(records.map(({ id }) => id));
      const deleted = new Set(records.filter((record) => record.deleted).map(({ key }) => key));
      return [...new Set(records.map(({ key }) => (deleted.has(key) ? `-${key}` : key)))].sort();
    },
  };
}

const CATALOG = {
  sqlite: 'SELECT name FROM sqlite_schema',
  postgres: `SELECT relname AS name FROM pg_class UNION ALL SELECT tgname FROM pg_trigger WHERE NOT tgisinternal
    UNION ALL SELECT proname FROM pg_proc WHERE pronamespace = 'public'::regnamespace`,
  mysql: `SELECT TABLE_NAME AS name FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE()
    UNION ALL SELECT TRIGGER_NAME FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE()`,
};

/** The names of a database's tables, indexes, triggers and functions. */
export async function objectsOf(engine, sql) {
  const names = (await sql(CATALOG[engine])).map(({ name }) => name);
  return names.filter((name) => !name.startsWith('pg_toast')).sort();
}

/** Drops one of capture's triggers on updates of a table, as a careless hand would. */
export async function dropUpdateTrigger(engine, sql, table) {
  const query = {
    sqlite: `SELECT name FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = '${table}' AND sql LIKE '%AFTER%'`,
    postgres: `SELECT tgname AS name FROM pg_trigger WHERE tgrelid = '${table}'::regclass`,
    mysql: `SELECT TRIGGER_NAME AS name FROM information_schema.TRIGGERS
      WHERE TRIGGER_SCHEMA = DATABASE() AND EVENT_OBJECT_TABLE = '${table}'`,
  };
  const { name } = (await sql(query[engine])).find(({ name }) => /^strangler_.*_update_/.test(name));
  await sql(`DROP TRIGGER ${name}${engine === 'postgres' ? ` ON ${table}` : ''}`);
}
