import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, onTestFinished } from 'vitest';
import Sqlite from '#sqlite';
import { hasMariadb, startMariadb } from '../support/mariadb.js';
import { startPostgres } from '../support/postgres.js';
import { scratchFolder } from '../support/process.js';
import { CONNECT } from './application.js';

function startSqlite() {
  const folder = scratchFolder();
  let files = 0;
  return {
    async createDatabase() {
      const path = join(folder, `test_${++files}.db`);
      new Sqlite(path).exec('PRAGMA journal_mode = WAL').close();
      return path;
    },
    close: async () => rmSync(folder, { recursive: true, force: true }),
  };
}

const START = { sqlite: startSqlite, postgres: startPostgres, mysql: startMariadb };

const COUNTED_KEY = {
  sqlite: 'INTEGER PRIMARY KEY AUTOINCREMENT',
  postgres: 'serial PRIMARY KEY',
  mysql: 'int AUTO_INCREMENT PRIMARY KEY',
};

/** For use inside a `describe`: starts one server for it. */
export function useEngine(engine) {
  const rig = {
    engine,
    /** The type of a primary key that the database counts out. */
    id: COUNTED_KEY[engine],
    /** Has `stop()`, `crash()` and `start()`, except for SQLite. */
    server: undefined,
    /** One more connection of the application's, closed when the test ends. */
    async connect(url) {
      const connection = await CONNECT[engine](url);
      onTestFinished(connection.end);
      return connection;
    },
    /** A new database made by the statements in `schema`: its `url`, and the `sql` of a connection to it. */
    async create(schema = '') {
      const url = await rig.server.createDatabase();
      const { sql } = await rig.connect(url);
      if (schema) await sql(schema);
      return { url, sql };
    },
  };
  beforeAll(async () => {
    rig.server = await START[engine]();
  });
  afterAll(() => rig.server?.close());
  return rig;
}

/** Declares the same tests for each engine, or for those that ENGINES lists, as in ENGINES=sqlite,mysql. */
export function describeEngines(tests) {
  for (const engine of process.env.ENGINES?.split(',') ?? Object.keys(START)) {
    if (engine === 'mysql' && !hasMariadb) describe.skip('mysql (skipped: mariadbd is not installed)', () => tests({}));
    else describe(engine, () => tests(useEngine(engine)));
  }
}
