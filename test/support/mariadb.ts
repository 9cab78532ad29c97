import { execFile } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import mysql from 'mysql2/promise';
import { PASSWORD, restartable } from './postgres.js';
import { freePort, scratchFolder } from './process.js';

const find = (name) =>
  [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'].map((folder) => join(folder, name)).find(existsSync);
const server = find('mariadbd');
const installer = find('mariadb-install-db');

/** Whether MariaDB's tests can run. With REQUIRE_MARIADB=1 they run, and fail, even where it is not installed. */
export const hasMariadb = Boolean(server && installer) || process.env.REQUIRE_MARIADB === '1';

/** A connection that takes several statements at once, and gives big numbers and times as text. */
export async function connectMariadb(url) {
  const exact = { dateStrings: true, supportBigNumbers: true, jsonStrings: true, charset: 'UTF8MB4_GENERAL_CI' };
  const connection = await mysql.createConnection({ uri: url, multipleStatements: true, ...exact });
  return connection.on('error', () => {});
}

async function sql(url, text) {
  const connection = await connectMariadb(url);
  return connection.query(text).finally(() => connection.end());
}

/** Starts a real MariaDB on a free loopback port. It has the same methods as `startPostgres` gives. */
export async function startMariadb(settings = []) {
  if (!server || !installer) throw new Error('mariadbd is not on the PATH: install mariadb-server.');
  const folder = scratchFolder();
  const common = [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    ...(process.getuid?.() === 0 ? ['--user=root'] : []),
    '--innodb-log-file-size=16M',
    '--innodb-buffer-pool-size=64M',
    // The server outlives no power cut here, and crash() loses nothing that the kernel holds.
    '--innodb-flush-log-at-trx-commit=2',
    '--debug-no-sync',
  ];
  await promisify(execFile)(installer, [...common, '--skip-test-db', '--skip-name-resolve']);
  const init = join(folder, 'init.sql');
  writeFileSync(init, `GRANT ALL ON *.* TO tester@'127.0.0.1' IDENTIFIED BY '${PASSWORD}' WITH GRANT OPTION;\n`);

  const port = await freePort();
  const urlOf = (database) => `mysql://tester:${PASSWORD}@127.0.0.1:${port}/${database}`;
  let databases = 0;
  const address = ['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${join(folder, 'socket')}`];
  const flags = [...common, ...address, '--skip-name-resolve', `--init-file=${init}`, ...settings];
  const command = [server, flags, { env: { ...process.env, TZ: 'UTC' } }];
  const answers = () => sql(urlOf('mysql'), 'SELECT 1');
  const mariadb = {
    port,
    url: urlOf('mysql'),
    async createDatabase(settings = 'CHARACTER SET utf8mb4') {
      const name = `test_${++databases}`;
      await sql(mariadb.url, `CREATE DATABASE ${name} ${settings}`);
      return urlOf(name);
    },
    ...restartable({ name: 'MariaDB', folder, command, answers, stopBy: 'SIGTERM', crashBy: 'SIGKILL' }),
  };
  await mariadb.start();
  return mariadb;
}
