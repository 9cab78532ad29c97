import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { describeEngines } from '../databases/engines.js';
import { createShop, failure } from '../databases/sides.js';
import { PASSWORD } from '../support/postgres.js';
import { dropUpdateTrigger, objectsOf, openLog } from './logs.js';

const TENANTS = { routes: [{ match: 'GET /:tenant/things/:id', key: { tenant: 'path.tenant', id: 'path.id' } }] };
const BY_PARTS = { ...TENANTS, sync: { modern: { read: 'GET /:tenant/:id', write: 'PUT /:tenant/:id' } } };

describeEngines((rig) => {
  const { engine } = rig;
  const on = (...engines) => test.runIf(engines.includes(engine));

  /** Gives the URL of a new user who may read and write these tables, and no more. */
  async function createUser(url, sql, username, tables) {
    const user = engine === 'mysql' ? `${username}@'127.0.0.1'` : username;
    await sql(`CREATE USER ${user} ${engine === 'mysql' ? 'IDENTIFIED BY' : 'PASSWORD'} '${PASSWORD}'`);
    for (const table of tables) await sql(`GRANT SELECT, INSERT, UPDATE, DELETE ON ${table} TO ${user}`);
    return Object.assign(new URL(url), { username }).href;
  }

  async function shop(more = {}) {
    const made = await createShop(rig);
    return { ...made, ...(await openLog({ ...made.settings, ...more })) };
  }

  test("every change to a row or a child row records its key, and only the row's own delete is one", async () => {
    const { sql, take, log } = await shop();
    const after = async (statement) => sql(statement).then(take);
    expect(await take()).toEqual([]);
    expect(await after("INSERT INTO orders (note) VALUES ('third')")).toEqual(['3']);
    expect(await after("UPDATE orders SET note = 'all'")).toEqual(['1', '2', '3']);
    expect(await after("INSERT INTO order_lines (order_id, sku) VALUES (3, 'e')")).toEqual(['3']);
    expect(await after("UPDATE order_lines SET order_id = 1 WHERE sku = 'e'")).toEqual(['1', '3']);
    expect(await after('DELETE FROM order_lines WHERE order_id = 2')).toEqual(['2']);
    expect(await after('UPDATE orders SET id = 30 WHERE id = 3')).toEqual(['-3', '30']);
    expect(await after('DELETE FROM orders WHERE id = 30')).toEqual(['-30']);
    expect(await after('DELETE FROM orders WHERE id = 2; INSERT INTO orders (id) VALUES (2)')).toEqual(['2']);
    expect(await after("BEGIN; UPDATE orders SET note = 'undone'; ROLLBACK")).toEqual([]);
    expect(await log.measure()).toEqual({ backlog: 0, lagMs: 0 });
  });

  test('only rows within `where` are recorded, and a row that leaves it is deleted', async () => {
    const children = { lines: { table: 'order_lines', on: 'order_id', where: { quantity: 1 } } };
    const { sql, take } = await shop({ where: { type: "It's \\ $body$", lock_version: 0 }, children });
    await sql(
      "UPDATE orders SET note = 'outside'; INSERT INTO order_lines (order_id, sku, quantity) VALUES (1, 'x', 2)",
    );
    expect(await take()).toEqual([]);
    await sql('UPDATE orders SET type = ?', ["It's \\ $body$"]);
    expect(await take()).toEqual(['1', '2']);
    await sql("UPDATE orders SET lock_version = 1 WHERE id = 2; UPDATE order_lines SET quantity = 5 WHERE sku = 'a'");
    expect(await take()).toEqual(['-2', '1']);
  });

  test('a key of several parts is recorded whole, whatever its text, and is found under any case', async () => {
    const { url, sql } = await rig.create(`
      CREATE TABLE things (tenant varchar(20), id bigint, note text, PRIMARY KEY (tenant, id));
      CREATE TABLE tags (owner varchar(20), thing bigint, tag varchar(9), PRIMARY KEY (owner, thing, tag))`);
    const children = { tags: { table: 'tags', on: { tenant: 'owner', id: 'thing' } } };
    const settings = { database: url, table: 'things', children };
    const { take, log } = await openLog(settings, { ...BY_PARTS, keys: { ignoreCase: true } });
    await sql(
      "INSERT INTO things VALUES ('A/b%2F''é', 9007199254740993, ''); INSERT INTO tags VALUES ('Acme', 7, 'x')",
    );
    const odd = "a%2Fb%252f'é/9007199254740993";
    for (const key of [odd, 'acme/7']) expect(await log.find(key)).toMatchObject([{ key }]);
    expect(await log.find('acme/8')).toEqual([]);
    expect(await take()).toEqual([odd, 'acme/7']);
  });

  test("a child that holds another of the parent's columns records the key, and no key fails a write", async () => {
    const { url, sql } = await rig.create(`
      CREATE TABLE posts (id ${rig.id}, slug text);
      CREATE TABLE notes (id ${rig.id}, post_id int, FOREIGN KEY (post_id) REFERENCES posts (id));
      INSERT INTO posts (slug) VALUES ('hello')`);
    const children = { notes: { table: 'notes', on: 'post_id' } };
    const { take } = await openLog({ database: url, table: 'posts', key: 'slug', children });
    await sql('INSERT INTO notes (post_id) VALUES (1), (NULL); INSERT INTO posts (slug) VALUES (NULL)');
    expect(await take()).toEqual(['hello']);
    await sql('INSERT INTO posts (slug) VALUES (?)', [Array.from({ length: 3000 }, (_, n) => n).join('é')]);
    expect(await take()).toEqual([undefined]);
    expect(await take()).toEqual([]);
  });

  test('reading goes on from a record, and only the named records are deleted', async () => {
    const { sql, log } = await shop();
    await sql('UPDATE orders SET amount = 1');
    await sql('UPDATE orders SET amount = 2');
    const first = await log.read(undefined, 1);
    const rest = await log.read(first[0].id, 9);
    expect([...first, ...rest].map(({ key }) => key)).toEqual(['1', '1', '2', '2']);
    await sql('UPDATE orders SET amount = 3 WHERE id = 2');
    for (const _again of [1, 2]) await log.remove(rest.map(({ id }) => id));
    expect((await log.read(undefined, 9)).map(({ key }) => key)).toEqual(['1', '2']);
    expect(await log.measure()).toEqual({ backlog: 2, lagMs: expect.toSatisfy((lag) => lag >= 0 && lag < 60_000) });
  });

  on('postgres', 'mysql')('a transaction that commits late is not missed, and holds no deletion up', async () => {
    const { url, sql, take } = await shop();
    const slow = await rig.connect(url);
    await slow.sql("BEGIN; UPDATE orders SET note = 'late' WHERE id = 1");
    await sql("UPDATE orders SET note = 'early' WHERE id = 2");
    expect(await take()).toEqual(['2']);
    await slow.sql('COMMIT');
    expect(await take()).toEqual(['1']);
  });

  test("the application's last ID and count of changed rows stay its own", async () => {
    const { sql } = await shop();
    await sql("INSERT INTO order_lines (order_id, sku) VALUES (2, 'e')");
    const last = { postgres: 'lastval()', mysql: 'LAST_INSERT_ID()', sqlite: 'last_insert_rowid()' }[engine];
    expect(Number((await sql(`SELECT ${last} AS id`))[0].id)).toBe(5);
    const updated = await sql('UPDATE order_lines SET cost = 1 WHERE order_id = 1');
    if (engine === 'sqlite') expect(await sql('SELECT changes() AS n')).toEqual([{ n: 3 }]);
    if (engine === 'mysql') expect(updated).toMatchObject({ affectedRows: 3, insertId: 0, warningStatus: 0 });
  });

  test("a copy's own writes leave no record, except for another migration on the same table", async () => {
    const { sql, settings, side, take } = await shop();
    const other = await openLog(settings, { name: 'others' });
    await side.patch('1', ({ lines }) => ({ note: 'copied', lines: lines.slice(1) }));
    await side.put('2', undefined);
    expect([await take(), await other.take()]).toEqual([[], ['-2', '1']]);
    await sql("UPDATE orders SET note = 'by hand'");
    expect(await take()).toEqual(['1']);
  });

  test('cascades are recorded, however deep, and also where they change a key', async () => {
    const cascade = 'ON DELETE CASCADE ON UPDATE CASCADE';
    const { url, sql } = await rig.create(`
      CREATE TABLE regions (id int PRIMARY KEY);
      CREATE TABLE tenants (name varchar(9) PRIMARY KEY, region int, FOREIGN KEY (region) REFERENCES regions (id) ${cascade});
      CREATE TABLE users (id int PRIMARY KEY);
      CREATE TABLE things (tenant varchar(9), id int, serial int UNIQUE, parent int, author int, PRIMARY KEY (tenant, id),
        FOREIGN KEY (tenant) REFERENCES tenants (name) ${cascade}, FOREIGN KEY (author) REFERENCES users (id) ON DELETE SET NULL,
        FOREIGN KEY (parent) REFERENCES things (serial) ON DELETE CASCADE);
      CREATE TABLE watchers (tenant varchar(9), id int, who int, PRIMARY KEY (tenant, id, who),
        FOREIGN KEY (tenant, id) REFERENCES things (tenant, id) ${cascade}, FOREIGN KEY (who) REFERENCES users (id) ${cascade});
      INSERT INTO regions VALUES (1), (2); INSERT INTO tenants VALUES ('a', 1), ('b', 2); INSERT INTO users VALUES (1), (2);
      INSERT INTO things VALUES ('a', 1, 1, NULL, NULL), ('a', 2, 2, 1, NULL), ('a', 3, 3, 2, NULL), ('a', 4, 4, NULL, 1),
        ('b', 5, 5, NULL, NULL);
      INSERT INTO watchers VALUES ('b', 5, 2)`);
    const children = { watchers: { table: 'watchers', on: { tenant: 'tenant', id: 'id' } } };
    const { take, faults } = await openLog({ database: url, table: 'things', children }, BY_PARTS);
    const after = async (statement) => sql(statement).then(take);
    expect(await after('DELETE FROM things WHERE id = 1')).toEqual(['-a/1', '-a/2', '-a/3']);
    expect(await after('DELETE FROM users WHERE id = 1')).toEqual(['a/4']);
    expect(await after('DELETE FROM users WHERE id = 2')).toEqual(['b/5']);
    expect(await after('UPDATE tenants SET region = 1')).toEqual([]);
    expect(await after("UPDATE tenants SET name = 'c' WHERE name = 'b'")).toEqual(['-b/5', 'c/5']);
    expect(await after('DELETE FROM regions')).toEqual(['-a/4', '-c/5']);
    expect(await faults()).toEqual([]);
  });

  on('sqlite', 'mysql')('a row that REPLACE pushes out is recorded', async () => {
    const { url, sql } = await rig.create(`
      CREATE TABLE users (id ${rig.id}, login varchar(9) UNIQUE, mail varchar(9), active int);
      CREATE TABLE keys_of (id ${rig.id}, user_id int);
      INSERT INTO users (login, mail, active) VALUES ('a', 'a@x', 1), ('b', 'b@x', 1), ('c', 'c@x', 1), ('d', 'd@x', 1);
      INSERT INTO keys_of VALUES (1, 2)`);
    if (engine === 'sqlite')
      await sql('CREATE UNIQUE INDEX "by (mail" ON users (lower([mail]) DESC) WHERE active = 1 -- )');
    const { take } = await openLog({
      database: url,
      table: 'users',
      children: { keys: { table: 'keys_of', on: 'user_id' } },
    });
    const after = async (statement) => sql(statement).then(take);
    expect(await after("REPLACE INTO users (id, login) VALUES (10, 'a')")).toEqual(['-1', '10']);
    expect(await after("REPLACE INTO users (id, login) VALUES (10, 'a')")).toEqual(['10']);
    expect(await after('REPLACE INTO keys_of VALUES (1, 3)')).toEqual(['2', '3']);
    if (engine !== 'sqlite') return;
    expect(await after("INSERT OR IGNORE INTO users (login) VALUES ('b')")).toEqual(['2']);
    expect(await after("UPDATE OR REPLACE users SET mail = 'C@X' WHERE id = 4")).toEqual(['-3', '4']);
  });

  on('postgres')('TRUNCATE records every row, and so does a writer that turns triggers off', async () => {
    const { sql, take } = await shop();
    await sql(
      "SET session_replication_role = replica; UPDATE orders SET note = 'x' WHERE id = 2; RESET session_replication_role",
    );
    expect(await take()).toEqual(['2']);
    await sql('TRUNCATE order_lines');
    expect(await take()).toEqual(['1', '2']);
    await sql('TRUNCATE orders CASCADE');
    expect(await take()).toEqual(['-1', '-2']);
  });

  on('postgres', 'mysql')('a writer needs no right to the table of changes', async () => {
    const { url, sql, take } = await shop();
    const clerk = await rig.connect(await createUser(url, sql, 'clerk', ['orders']));
    await clerk.sql("UPDATE orders SET note = 'by the clerk' WHERE id = 1");
    await failure(clerk.sql('SELECT * FROM strangler_changes'));
    expect(await take()).toEqual(['1']);
  });

  test('a lost trigger and a changed table are faults, which an install mends', async () => {
    const { sql, faults, setup, take } = await shop();
    expect([await faults(), await setup('install')]).toEqual([[], false]);
    await dropUpdateTrigger(engine, sql, 'order_lines');
    await sql('ALTER TABLE orders ADD COLUMN fresh int');
    expect(await faults()).toEqual([
      expect.stringMatching(/columns of the table orders have changed.*capture things --install$/),
      expect.stringMatching(/trigger on order_lines is missing/),
    ]);
    expect([await setup('install'), await faults()]).toEqual([true, []]);
    await sql('UPDATE order_lines SET cost = 0 WHERE order_id = 2');
    expect(await take()).toEqual(['2']);
  });

  on('postgres')('a disabled trigger is a fault', async () => {
    const { sql, faults, setup } = await shop();
    await sql('ALTER TABLE orders DISABLE TRIGGER USER');
    expect(await faults()).toEqual([expect.stringMatching(/trigger on orders is missing, disabled/)]);
    expect([await setup('install'), await faults()]).toEqual([true, []]);
  });

  test('a table can be rebuilt, and its lost triggers are a fault, not a removal', async () => {
    const { url, sql } = await rig.create('CREATE TABLE things (id int PRIMARY KEY); CREATE TABLE parts (thing int)');
    const settings = { database: url, table: 'things' };
    const alone = await openLog(settings);
    const parted = await openLog(
      { ...settings, children: { parts: { table: 'parts', on: 'thing' } } },
      { name: 'parted' },
    );
    await sql('CREATE TABLE fresh (id int PRIMARY KEY); DROP TABLE things');
    expect(await alone.faults()).toEqual([expect.stringMatching(/has no table things/)]);
    await sql('ALTER TABLE fresh RENAME TO things');
    for (const { faults } of [alone, parted])
      expect(await faults()).toEqual([expect.stringMatching(/on things is missing/)]);
  });

  on('postgres', 'mysql')(
    "a renamed key or a dropped table of changes fails none of the application's writes",
    async () => {
      const { url, sql } = await rig.create('CREATE TABLE things (id int PRIMARY KEY, note text)');
      const { faults, setup } = await openLog({ database: url, table: 'things' });
      await sql('INSERT INTO things VALUES (1, NULL)');
      await sql('ALTER TABLE things RENAME COLUMN id TO code');
      await sql("INSERT INTO things VALUES (2, NULL); UPDATE things SET note = 'x'");
      expect(await faults()).toEqual([expect.stringMatching(/trigger on things/)]);
      await setup('install');
      await sql('DROP TABLE strangler_changes');
      await sql('DELETE FROM things WHERE code = 1');
      expect(await sql('SELECT * FROM things')).toEqual([{ code: 2, note: 'x' }]);
      expect(await faults()).toEqual([expect.stringMatching(/strangler_changes.* is missing/)]);
      expect([await setup('install'), await faults()]).toEqual([true, []]);
    },
  );

  test("removal leaves another migration's capture alone, and the last leaves no trace", async () => {
    const { sql, settings } = await createShop(rig);
    const before = await objectsOf(engine, sql);
    const [first, second] = [await openLog(settings), await openLog(settings, { name: 'things_' })];
    const added = (await objectsOf(engine, sql)).filter((name) => !before.includes(name));
    expect(added.filter((name) => !name.startsWith('strangler_'))).toEqual([]);
    await sql('UPDATE orders SET amount = 1 WHERE id = 1');
    await first.setup('remove');
    await sql('UPDATE orders SET amount = 1 WHERE id = 2');
    expect([await first.log.inspect(), await first.take()]).toEqual([{ installed: false, faults: [] }, []]);
    expect([await second.faults(), await second.take()]).toEqual([[], ['1', '2']]);
    expect([await second.setup('remove'), await second.setup('remove')]).toEqual([true, false]);
    expect(await objectsOf(engine, sql)).toEqual(before);
  });

  test("a DBA runs the printed SQL in the engine's own client, for a proxy that has only the documented rights", async () => {
    const { url, sql, settings } = await createShop(rig);
    const guest = engine === 'sqlite' ? url : await createUser(url, sql, 'guest', ['orders', 'order_lines']);
    const { log, setup, take } = await openLog({ ...settings, database: guest }, { installs: false });
    async function asDba(script) {
      if (engine !== 'mysql') return sql(script);
      const { port, username, pathname } = new URL(url);
      const flags = ['--no-defaults', '-h127.0.0.1', `-P${port}`, `-u${username}`, pathname.slice(1)];
      execFileSync('mariadb', flags, { input: script, env: { ...process.env, MYSQL_PWD: PASSWORD } });
    }
    if (engine !== 'sqlite')
      expect((await failure(setup('install'))).message).toMatch(/Give a DBA .*capture things --sql$/);
    const script = await setup('script', false);
    expect(await log.inspect()).toEqual({ installed: false, faults: [] });
    await asDba(script);
    if (engine === 'mysql') {
      await sql("GRANT SELECT, DELETE ON strangler_changes TO guest@'127.0.0.1'");
      await sql("GRANT TRIGGER ON orders TO guest@'127.0.0.1'; GRANT TRIGGER ON order_lines TO guest@'127.0.0.1'");
      await sql("GRANT TRIGGER ON strangler_changes TO guest@'127.0.0.1'");
    }
    expect(await log.inspect()).toEqual({ installed: true, faults: [] });
    await sql('UPDATE orders SET amount = 1 WHERE id = 2');
    expect([await take(), await take()]).toEqual([['2'], []]);
    await asDba(await setup('script', true));
    expect((await objectsOf(engine, sql)).filter((name) => name.startsWith('strangler'))).toEqual([]);
  });

  test('an install gives up on a lock instead of stalling the application', async () => {
    const { url, sql, setup } = await shop();
    await setup('remove');
    const slow = await rig.connect(url);
    await slow.sql("BEGIN; UPDATE orders SET note = 'slow' WHERE id = 1");
    const refused = failure(setup('install'));
    expect(await sql('SELECT id FROM orders')).toHaveLength(2);
    expect((await refused).message).toMatch(/long transaction holds a lock.*again later/);
    await slow.sql('COMMIT');
    await setup('install');
    expect(await setup('state')).toMatchObject({ installed: true, faults: [] });
  });

  test('a view is refused', async () => {
    const { url } = await rig.create(
      'CREATE TABLE base (id int PRIMARY KEY); CREATE VIEW things AS SELECT id FROM base',
    );
    expect((await failure(openLog({ database: url, table: 'things', key: 'id' }))).message).toMatch(/things is a view/);
  });
});
