import { describe, expect, onTestFinished, test } from 'vitest';
import { openDatabase } from '../../proxy/sync/sides/sql/database.js';
import { PASSWORD } from '../support/postgres.js';
import { until } from '../support/process.js';
import { failure } from './sides.js';

export function connectionTests(rig) {
  const open = (url) => {
    const database = openDatabase(url);
    onTestFinished(() => database.close());
    return database;
  };
  const shop = async () => {
    const made = await rig.create(`
      CREATE TABLE orders (id ${rig.id}, code varchar(20) NOT NULL DEFAULT 'x', n int,
        twice int GENERATED ALWAYS AS (n * 2) STORED, CONSTRAINT one_code UNIQUE (code));
      CREATE TABLE items (order_id int NOT NULL, place int NOT NULL, PRIMARY KEY (order_id, place),
        CONSTRAINT of_order FOREIGN KEY (order_id) REFERENCES orders (id) ON DELETE CASCADE);
      INSERT INTO orders (code, n) VALUES ('a', 1)`);
    return { ...made, database: open(made.url) };
  };
  const raise = { sql: 'UPDATE orders SET n = n + 1' };

  describe('the connection', () => {
    test('describes a table with its columns and keys', async () => {
      const { database } = await shop();
      const orders = await database.describe('orders');
      expect(orders.columns).toMatchObject([
        { name: 'id', kind: 'integer', counted: true, nullable: false },
        { name: 'code', kind: 'text', nullable: false, default: expect.stringContaining('x'), generated: false },
        { name: 'n', nullable: true, default: undefined, counted: false },
        { name: 'twice', generated: true },
      ]);
      expect(orders.indexes).toContainEqual({ columns: ['code'], unique: true });
      const link = {
        from: { name: 'items' },
        columns: ['order_id'],
        references: ['id'],
        onDelete: 'cascade',
        onUpdate: 'refuse',
      };
      expect(orders).toMatchObject({ primaryKey: ['id'], foreignKeys: [], referencedBy: [link] });
      const items = await database.describe(`${orders.schema}.items`);
      expect(items).toMatchObject({ primaryKey: ['order_id', 'place'], foreignKeys: [link] });
      expect(await database.describe('nothing')).toBeUndefined();
      expect(await database.tables()).toEqual(['items', 'orders']);
    });

    test('a transaction writes all or nothing, and only if its checks hold and its deadline has not passed', async () => {
      const { database, sql } = await shop();
      const twin = { sql: 'INSERT INTO orders (code) VALUES (?)', values: ['a'] };
      const refused = await failure(database.transaction([raise, twin]));
      expect(refused).toMatchObject({ kind: 'constraint', doubt: false, message: expect.stringMatching(/[_.]code/) });
      const checks = (code) => [{ sql: 'SELECT code FROM orders', rows: [[code]] }];
      expect(await failure(database.transaction([raise], { checks: checks('b') }))).toMatchObject({ kind: 'changed' });
      const late = await failure(database.transaction([raise], { deadline: performance.now() - 1 }));
      expect(late).toMatchObject({ kind: 'timeout', doubt: false });
      expect(await sql('SELECT n FROM orders')).toEqual([{ n: 1 }]);
      await database.transaction([raise], { checks: checks('a') });
      expect(await sql('SELECT n FROM orders')).toEqual([{ n: 2 }]);
    });

    test("gives up on the application's lock, and reads meanwhile", async () => {
      const { database, sql } = await shop();
      await sql("BEGIN; UPDATE orders SET code = 'b'");
      const waiting = failure(database.transaction([raise], { timeout: 20_000 }));
      expect(await database.query('SELECT code FROM orders')).toEqual([['a']]);
      expect(await waiting).toMatchObject({ kind: 'lock', doubt: false });
      await sql('COMMIT');
      await database.transaction([raise]);
    });

    test('serves its other users after one has closed', async () => {
      const { database, url } = await shop();
      const other = open(url);
      await database.query('SELECT 1');
      await database.close();
      expect(await other.query('SELECT code FROM orders WHERE code <> ?', ['?'])).toEqual([['a']]);
      expect(await failure(other.query('SELECT * FROM missing'))).toMatchObject({ kind: 'schema' });
    });

    test.runIf(rig.engine === 'sqlite')("a hook holds back every user's commits", async () => {
      const { database, url, sql } = await shop();
      let release;
      open(url).aroundCommits(async (commit) => {
        await new Promise((resolve) => {
          release = resolve;
        });
        return commit();
      });
      const writing = database.transaction([raise]);
      await until(() => release);
      expect(await database.query('SELECT n FROM orders')).toEqual([[1n]]);
      release();
      await writing;
      expect(await sql('SELECT n FROM orders')).toEqual([{ n: 2 }]);
    });

    test.runIf(rig.engine !== 'sqlite')('a wrong password is an outage, and is in no message', async () => {
      const { url } = await shop();
      const error = await failure(open(url.replace(PASSWORD, 'wrong%2Fsecret')).query('SELECT 1'));
      expect(error).toMatchObject({ kind: 'outage', message: expect.stringMatching(/denied|authentication failed/) });
      expect(JSON.stringify(error, Object.getOwnPropertyNames(error))).not.toContain('secret');
    });

    test.runIf(rig.engine !== 'sqlite')('a slow statement is stopped, and the connections stay few', async () => {
      const { database } = await shop();
      const [slow, own] =
        rig.engine === 'postgres'
          ? ['SELECT pg_sleep(20)', 'SELECT pg_backend_pid()']
          : ['SELECT SLEEP(20) FROM orders', 'SELECT CONNECTION_ID()'];
      expect(await failure(database.query(slow, undefined, { timeout: 200 }))).toMatchObject({ kind: 'timeout' });
      const ids = await Promise.all(Array.from({ length: 30 }, () => database.query(own)));
      expect(new Set(ids.flat(2)).size).toBeLessThanOrEqual(4);
    });
  });
}
