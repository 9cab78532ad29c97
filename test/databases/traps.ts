import { copyFileSync, existsSync, renameSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { inspectSqlSide } from '../../proxy/sync/sides/sql/inspect.js';
import { PASSWORD, startPooler } from '../support/postgres.js';
import { until } from '../support/process.js';
import { createShop, failure, openSide, SHOP_MAPPINGS } from './sides.js';

const BOTH_CREATE = { sync: { creates: 'dial' } };

const troubles = async (side) =>
  (await inspectSqlSide(side)).filter(({ result }) => result !== 'ok').map(({ result, saw }) => `${result}: ${saw}`);

export function trapTests(rig) {
  const only = (...engines) => test.runIf(engines.includes(rig.engine));

  describe('ID ranges', () => {
    only('postgres')(
      "stay apart: a key from modern's range leaves legacy's sequence, and a near one moves it",
      async () => {
        const side = await openSide((await createShop(rig)).settings, BOTH_CREATE);
        await side.put('1000000', {});
        expect(await side.nextKey()).toBe(3n);
        await Promise.all([side.put('4', {}), side.put('3', {})]);
        expect(await side.nextKey()).toBe(5n);
        await side.put('900', {});
        expect(await troubles(side)).toContainEqual(expect.stringContaining('is 5, and 900 is taken'));
      },
    );

    only('sqlite', 'mysql')("stay apart: a key that would drag legacy's counter along is refused", async () => {
      const side = await openSide((await createShop(rig)).settings, BOTH_CREATE);
      expect(await failure(side.put('1000000', {}))).toMatchObject({
        facts: { data: true },
        message: expect.stringContaining('ID ranges would meet'),
      });
      expect(await side.nextKey()).toBe(3n);
      expect(await troubles(side)).toContainEqual(expect.stringMatching(/^finding: creates: dial would make/));
    });

    test("stay apart: modern's table takes legacy's keys only below its own counter", async () => {
      const { settings, sql } = await createShop(rig);
      const side = await openSide(settings, { ...BOTH_CREATE, side: 'modern' });
      expect((await failure(side.put('3', {}))).message).toContain("start modern's counter far above");
      await sql(
        rig.engine === 'postgres' ? "SELECT setval('orders_id_seq', 9000)" : 'INSERT INTO orders (id) VALUES (9000)',
      );
      await side.put('3', {});
      expect(await side.nextKey()).toBe(9001n);
    });
  });

  only('mysql')('a MyISAM table is refused, unless it is only read', async () => {
    const { url } = await rig.create(
      'CREATE TABLE things (id int PRIMARY KEY) ENGINE=MyISAM; INSERT INTO things VALUES (1)',
    );
    const settings = { database: url, table: 'things' };
    expect((await failure((await openSide(settings)).read('1'))).message).toMatch(/MyISAM .* cannot roll back/);
    const reference = await openSide(settings, { routes: [] });
    expect(await reference.get('1')).toEqual({ id: 1 });
    expect((await failure(reference.put('2', {}))).message).toContain('cannot roll back');
  });

  only('mysql')('a lax server cuts no text, and its time zone moves no instant but stamps the row', async () => {
    const { url, sql } = await rig.create(`CREATE TABLE things (id int PRIMARY KEY, name varchar(3), at timestamp NULL,
      made datetime DEFAULT CURRENT_TIMESTAMP)`);
    await sql("SET GLOBAL sql_mode = '', GLOBAL time_zone = '+05:30'");
    try {
      const side = await openSide({ database: url, table: 'things' });
      expect((await failure(side.put('1', { name: 'long' }))).facts).toEqual({ data: true });
      await side.put('1', { at: '1970-01-02 00:00:00' });
      expect((await side.get('1')).at).toBe('1970-01-02 00:00:00');
      const seen = await sql(
        'SELECT UNIX_TIMESTAMP(at) AS at, made > UTC_TIMESTAMP() + INTERVAL 5 HOUR AS local FROM things',
      );
      expect(seen).toEqual([{ at: 86_400, local: 1 }]);
    } finally {
      await sql('SET GLOBAL sql_mode = DEFAULT, GLOBAL time_zone = DEFAULT');
    }
  });

  only('postgres')(
    "identity columns take a copied key, and defaults stamp rows in the database's own zone",
    async () => {
      const { url, sql } = await rig.create(`CREATE TABLE things (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      zone text DEFAULT current_setting('TimeZone'), at timestamptz)`);
      await sql(`ALTER DATABASE ${url.split('/').at(-1)} SET TimeZone = 'Asia/Tokyo'`);
      const side = await openSide({ database: url, table: 'things' });
      const row = { id: 7, at: '2024-01-01 00:00:00+00' };
      const write = side.prepare('7', row, undefined);
      await write.send(performance.now() + 20_000);
      expect([write.readBack().document, await side.nextKey()]).toEqual([{ ...row, zone: 'Asia/Tokyo' }, 8n]);
    },
  );

  only('postgres')('a table that is being rewritten does not look empty', async () => {
    const { settings, sql, url } = await createShop(rig);
    const [side, watcher] = [await openSide(settings), await rig.connect(url)];
    const before = await side.get('1');
    await sql('BEGIN; ALTER TABLE order_lines ALTER cost TYPE bigint');
    // On a slow machine the read may give up on the lock first.
    const reading = until(() => side.get('1'));
    await until(async () => (await watcher.sql('SELECT 1 FROM pg_locks WHERE NOT granted')).length > 0);
    await sql('COMMIT');
    expect(await reading).toEqual(before);
  });

  test.runIf(rig.engine === 'postgres' && process.env.REQUIRE_PGBOUNCER)(
    "behind a pooler, copies work and leave no setting on the application's connections",
    async () => {
      const { settings, url } = await createShop(rig);
      const pooler = await startPooler(rig.server);
      onTestFinished(pooler.close);
      const side = await openSide({ ...settings, database: pooler.through(url) });
      for (const note of 'abc') await Promise.all(['1', '2'].map((key) => side.patch(key, { note })));
      expect(await side.get('2')).toMatchObject({ note: 'c', lock_version: 3 });
      const { sql } = await rig.connect(pooler.through(url));
      expect(await sql('SHOW lock_timeout')).toEqual([{ lock_timeout: '0' }]);
    },
  );

  only('sqlite')('ON CONFLICT REPLACE in the table does not let a copy remove another row', async () => {
    const { url, sql } =
      await rig.create(`CREATE TABLE things (id INTEGER PRIMARY KEY, name text UNIQUE ON CONFLICT REPLACE);
      INSERT INTO things VALUES (1, 'a'), (2, 'b')`);
    const side = await openSide({ database: url, table: 'things' });
    for (const key of ['2', '3'])
      expect((await failure(side.put(key, { name: 'a' }))).message).toContain('things.name');
    expect(await sql('SELECT id FROM things ORDER BY 1')).toEqual([{ id: 1 }, { id: 2 }]);
  });

  only('sqlite')('a missing file is an outage and is not created, and one put in its place is read', async () => {
    const { url, sql, settings } = await createShop(rig);
    const path = `${url}.other`;
    const side = await openSide({ ...settings, database: path });
    expect(await failure(side.read('1'))).toMatchObject({
      facts: { down: true },
      message: expect.stringMatching(/no such file/),
    });
    expect(existsSync(path)).toBe(false);
    await sql('PRAGMA journal_mode = DELETE');
    for (const note of ['one', 'two']) {
      await sql('UPDATE orders SET note = ?', [note]);
      copyFileSync(url, `${path}.new`);
      renameSync(`${path}.new`, path);
      expect((await side.get('1')).note).toBe(note);
    }
  });

  describe('doctor', () => {
    test('names a foreign key that blocks deletes, a missing index, and a column that no insert would fill', async () => {
      const { settings, sql } = await createShop(rig);
      const sound = { ...settings, children: { ...settings.children, paid: { table: 'payments', on: 'order_id' } } };
      if (rig.engine !== 'mysql') await sql('CREATE INDEX paid ON payments (order_id)');
      expect(await troubles(await openSide(sound))).toEqual([]);
      const mappings = { ...SHOP_MAPPINGS, line: { fields: { quantity: 'quantity' } } };
      expect(await troubles(await openSide({ ...settings, key: 'secret' }, { mappings }))).toEqual([
        'warning: every read scans orders, which has no index on secret',
        'warning: nothing keeps two rows of orders from having one secret',
        'warning: payments.order_id blocks the copy of a delete while it refers to the entity',
        'finding: a new row of order_lines needs sku, which the mapping does not give',
      ]);
    });

    only('postgres', 'mysql')('names each missing right, and the documented ones are enough', async () => {
      const { settings, sql, url } = await createShop(rig);
      const postgres = rig.engine === 'postgres';
      const user = postgres ? 'guest' : "guest@'127.0.0.1'";
      await sql(`CREATE USER ${user} ${postgres ? 'PASSWORD' : 'IDENTIFIED BY'} '${PASSWORD}';
        GRANT SELECT, INSERT, UPDATE, DELETE ON orders TO ${user}; GRANT SELECT, INSERT, UPDATE ON order_lines TO ${user}`);
      const side = await openSide({ ...settings, database: url.replace(/\/\/\w+/, '//guest') });
      const findings = async () => (await inspectSqlSide(side)).filter(({ result }) => result === 'finding');
      const missing = (await findings()).flatMap(({ change }) => change?.match(/^GRANT .* ON/) ?? []);
      expect(missing.sort()).toEqual([
        'GRANT DELETE ON',
        ...(postgres ? Array(2).fill('GRANT SELECT, UPDATE ON') : []),
      ]);
      await sql(`GRANT DELETE ON order_lines TO ${user}`);
      if (postgres) await sql('GRANT SELECT, UPDATE ON orders_id_seq, order_lines_id_seq TO guest');
      expect(await findings()).toEqual([]);
      await side.put('9', { lines: [{ sku: 'x' }] });
      await side.patch('9', { note: 'y', lines: [] });
      await side.put('9', undefined);
      if (!postgres) return;
      await sql('ALTER TABLE orders ENABLE ROW LEVEL SECURITY');
      expect((await failure(side.read('1'))).message).toContain('row-level security');
    });
  });
}
