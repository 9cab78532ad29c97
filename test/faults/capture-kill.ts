import { until } from '../support/process.js';
import { readModern } from './databases.js';
import { withDatabase } from './monolith-tables.js';

const TRIGGER = 'CREATE TRIGGER keep_records BEFORE DELETE ON strangler_changes FOR EACH ROW';

/** For each engine: the statements that make capture's delete of some records fail, and that end this. */
const KEEP = {
  sqlite: (kept) => [`${TRIGGER} WHEN ${kept} BEGIN SELECT RAISE(ABORT, 'kept'); END`, 'DROP TRIGGER keep_records'],
  mysql: (kept) => [`${TRIGGER} IF ${kept} THEN SIGNAL SQLSTATE '45000'; END IF`, 'DROP TRIGGER keep_records'],
  postgres: (kept) => [
    `CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''kept''; END';
      ${TRIGGER} WHEN (${kept}) EXECUTE FUNCTION keep()`,
    'DROP FUNCTION keep CASCADE',
  ],
};

/** Kills every proxy at a moment when a record has been read, for its order is on modern, and is still in the table. */
export async function killBeforeDeleting(cluster, job) {
  const { database, proxies } = cluster;
  const run = (text) => withDatabase(database, (sql) => sql(text));
  const key = job.reserveKey();
  const [keep, release] = KEEP[database.engine](`old.entity_key = '${key}'`);
  await run(keep);
  try {
    await job.insert(key);
    await until(async () => (await readModern(cluster)).has(key), `capture to bring order ${key} to modern`).catch(
      (error) => {
        throw Object.assign(error, { key });
      },
    );
    await Promise.all(proxies.map((proxy) => proxy.kill()));
    const left = await run(`SELECT 1 FROM strangler_changes WHERE entity_key = '${key}'`);
    await Promise.all(proxies.map((proxy) => proxy.start()));
    if (left.length === 0) throw new Error('no record was left to read again');
  } finally {
    await run(release);
  }
}
