import { join } from 'node:path';
import { generate } from 'selfsigned';
import { expect, onTestFinished, test } from 'vitest';
import { databaseLocation } from '../../config/sections/database.js';
import { nameOfDatabase, openDatabase } from '../../proxy/sync/sides/sql/database.js';
import { folderWith } from '../config/support.js';
import { hasMariadb, startMariadb } from '../support/mariadb.js';
import { failure } from './sides.js';

test.each([
  ['postgresql://me:pa%2Fss@db:5432/shop?sslmode=require', 'postgres://db:5432/shop'],
  ['postgres://me:p@ss@db/shop', 'postgres://db/shop'],
  ['postgres:///shop?host=/run/postgresql&password=pass', 'postgres:///shop'],
  [' mysql2://me:pass@[::1]/shop?pool=5 ', 'mysql://[::1]/shop'],
  ['mariadb://me@db/shop', 'mysql://db/shop'],
  ['sqlite3:db/production.sqlite3', 'db/production.sqlite3'],
  ['C:\\data\\shop.db', 'C:\\data\\shop.db'],
])('the location %s is named without its secrets', (given, name) => {
  expect(nameOfDatabase(databaseLocation.parse(given))).toBe(name);
});

test.each([
  ['postgres://me:hunter/2@db/shop', 'percent-escape'],
  ['mysql://me:hunter#2@db/shop', 'percent-escape'],
  ['mysql://me:hunter2@db', 'name the database'],
  ['jdbc:mysql://db/shop?password=hunter2', 'JDBC'],
  ['oracle://me:hunter2@db/shop', 'write postgres://'],
  ['postgres:/me:hunter2@db/shop', 'write postgres://'],
  ['me:hunter2@tcp(db:3306)/shop', 'write postgres://'],
  ['host=db password=hunter2', 'write postgres://'],
])('the location %s is refused, and not quoted', (given, advice) => {
  const { message } = databaseLocation.safeParse(given).error.issues[0];
  expect(message).toContain(advice);
  expect(message).not.toContain('hunter');
});

test.skipIf(!hasMariadb)("MySQL's ssl-mode encrypts, and verifies what it says", async () => {
  const { cert, private: key } = await generate([{ name: 'commonName', value: 'elsewhere.test' }], { keySize: 2048 });
  const folder = folderWith({ 'cert.pem': cert, 'key.pem': key });
  const ca = join(folder, 'cert.pem');
  const server = await startMariadb([`--ssl-cert=${ca}`, `--ssl-key=${join(folder, 'key.pem')}`]);
  onTestFinished(server.close);
  async function cipher(options) {
    const database = openDatabase(`${server.url}?${options}`);
    return (await database.query("SHOW STATUS LIKE 'Ssl_cipher'").finally(database.close))[0][1];
  }
  expect(await cipher('charset=latin1')).toBe('');
  expect(await cipher('ssl-mode=REQUIRED')).not.toBe('');
  expect(await cipher(`ssl-mode=verify_ca&ssl-ca=${ca}`)).not.toBe('');
  expect((await failure(cipher('ssl-mode=verify_ca'))).message).toMatch(/self.signed/);
  expect((await failure(cipher(`ssl-ca=${ca}`))).message).toMatch(/does not match/);
  expect((await failure(cipher('ssl-mode=sure'))).message).toContain('ssl-mode must be');
});
