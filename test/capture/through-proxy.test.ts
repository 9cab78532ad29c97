import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { describeEngines } from '../databases/engines.js';
import { PASSWORD } from '../support/postgres.js';
import { strangler, until } from '../support/process.js';
import { dropUpdateTrigger, objectsOf } from './logs.js';
import { createSystem, SCHEMA, startFacade, startOnModern } from './system.js';

/** 10 to 3,009. As text, 2,220 of them sort before the key 3, which is more than capture reads without deleting. */
const NUMBERS = `WITH RECURSIVE ten(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM ten WHERE n < 9)
  SELECT 10 + a.n + 10 * b.n + 100 * c.n + 1000 * d.n FROM ten a, ten b, ten c, ten d WHERE d.n < 3`;

const STALL = 'CREATE TRIGGER stall BEFORE DELETE ON strangler_changes FOR EACH ROW';
const STALL_DELETES = {
  sqlite: `${STALL} BEGIN SELECT RAISE(ABORT, 'stalled'); END`,
  mysql: `${STALL} SIGNAL SQLSTATE '45000'`,
  postgres: `CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE SQLSTATE ''45000''; END';
    ${STALL} EXECUTE FUNCTION stall()`,
};

describeEngines((rig) => {
  const { engine } = rig;
  const on = (...engines) => test.runIf(engines.includes(engine));

  test('direct SQL reaches modern, from the moment that capture is installed until it is removed', async () => {
    const { sql, service, settings, setup } = await createSystem(rig);
    const proxy = await startFacade(settings);
    const without = await proxy.when(({ warnings }) =>
      warnings.some((text) => /no capture on legacy: .*bulk edits/.test(text)),
    );
    expect(without).toMatchObject({ faults: [], capture: { sides: [{ side: 'legacy', installed: false }] } });

    await setup('install');
    await sql(
      "UPDATE things SET note = 'direct'; DELETE FROM parts WHERE name = 'a'; INSERT INTO things (id) VALUES (4)",
    );
    await proxy.when(({ capture }) => capture.sides[0].installed);
    await proxy.settled();
    expect(service.things.get('1')).toEqual({ id: 1, note: 'direct', amount: 1, parts: [{ thing: 1, name: 'b' }] });
    await sql('DELETE FROM things WHERE id = 2; UPDATE things SET id = 40 WHERE id = 4');
    const status = await proxy.settled();
    expect([...service.things.keys()].sort()).toEqual(['1', '3', '40']);
    expect([status.conflicts, status.faults, status.capture.warnings]).toEqual([0, [], []]);
    expect(await sql('SELECT * FROM strangler_changes')).toEqual([]);

    await setup('remove');
    expect((await proxy.when(({ capture }) => !capture.sides[0].installed)).faults).toEqual([]);
  });

  test('a bulk edit sees the writes before it, and the very next read and write on modern see the bulk edit', async () => {
    const { sql, service, proxy } = await startOnModern(rig);
    service.beforeCopy = () => sleep(30);
    for (const amount of [10, 20, 30]) {
      expect((await proxy.patch(1, { amount })).headers['x-strangler-side']).toBe('modern');
      expect((await proxy.run('UPDATE things SET amount = amount + 1')).status).toBe(200);
      const [read, written] = await Promise.all([proxy.get(1), proxy.patch(2, { note: `at ${amount}` })]);
      expect([read.headers['x-strangler-side'], read.json().amount]).toEqual(['modern', amount + 1]);
      expect(written.json()).toMatchObject({ note: `at ${amount}`, amount: 2 + amount / 10 });
    }
    await proxy.run('DELETE FROM things WHERE id = 3; DELETE FROM parts');
    expect([(await proxy.get(3)).status, (await proxy.get(1)).json().parts]).toEqual([404, []]);
    expect(await proxy.settled()).toMatchObject({ conflicts: 0, dead: 0 });
    expect(await sql('SELECT note, amount FROM things WHERE id = 2')).toEqual([{ note: 'at 30', amount: 5 }]);
  });

  test('behind a huge change, a request finds its own key first', async () => {
    const { sql, proxy } = await startOnModern(rig);
    await proxy.dial('things', { sync: false });
    await sql(STALL_DELETES[engine]);
    await sql(`BEGIN; INSERT INTO things (id) ${NUMBERS}; UPDATE things SET note = 'last' WHERE id = 3; COMMIT`);
    const { capture } = await proxy.when(({ backlog }) => backlog >= 2000);
    expect(capture.sides[0]).toMatchObject({ behind: true, backlog: 3001, lagMs: expect.toSatisfy((lag) => lag > 0) });
    const read = await proxy.get(3);
    expect([read.headers['x-strangler-side'], read.json().note]).toEqual(['modern', 'last']);
    await sql(engine === 'postgres' ? 'DROP FUNCTION stall CASCADE' : 'DROP TRIGGER stall');
    expect((await proxy.when(({ capture }) => capture.sides[0].backlog === 0)).backlog).toBe(3000);
  });

  test('a lost trigger shows in the status and holds the ramp, and its repair asks for a reconcile', async () => {
    const { sql, service, proxy, setup } = await startOnModern(rig);
    await dropUpdateTrigger(engine, sql, 'things');
    await sql("UPDATE things SET note = 'missed' WHERE id = 1");
    const broken = await proxy.when(({ faults }) => faults.length > 0);
    expect(broken.faults).toEqual([expect.stringMatching(/trigger on things is missing/)]);
    const { body: verdict } = await proxy.admin('GET', '/api/migrations/things/verdict');
    expect(JSON.stringify(verdict)).toMatch(/trigger on things is missing/);

    await setup('install');
    const mended = await proxy.when(({ faults }) => faults.length === 0);
    expect(mended.capture.warnings).toEqual([expect.stringMatching(/may have missed.*reconcile things --repair/)]);
    await proxy.admin('POST', '/api/migrations/things/reconcile', { repair: true });
    await proxy.when(({ capture }) => capture.warnings.length === 0);
    expect(service.things.get('1').note).toBe('missed');
  });

  test('between two databases, each change is copied once, and a delete on modern is not believed', async () => {
    const modern = await rig.create(SCHEMA);
    const children = { parts: { table: 'parts', on: 'thing' } };
    const { sql, settings, setup } = await createSystem(rig, {
      modern: { database: modern.url, table: 'things', children },
    });
    await setup('install');
    const proxy = await startFacade(settings);
    await sql("UPDATE things SET note = note; DELETE FROM parts WHERE name = 'z'; INSERT INTO things (id) VALUES (4)");
    await until(async () => (await modern.sql('SELECT * FROM things')).length === 4);
    await proxy.settled();
    expect(await modern.sql('SELECT * FROM strangler_changes')).toEqual([]);

    await modern.sql("DELETE FROM things WHERE id = 2; UPDATE things SET note = 'stray' WHERE id = 3");
    await proxy.when(({ conflicts }) => conflicts === 2);
    expect(await sql('SELECT note FROM things WHERE id IN (2, 3) ORDER BY id')).toEqual([
      { note: 'two' },
      { note: 'three' },
    ]);
  });

  test('the command installs, reports and removes, with no proxy and no password in sight', async () => {
    const { sql, settings } = await createSystem(rig);
    const config = join((await startFacade({ legacy: settings.legacy })).folder, 'strangler.json');
    writeFileSync(config, JSON.stringify(settings));
    const before = await objectsOf(engine, sql);
    async function capture(...flags) {
      const { code, stdout, stderr } = await strangler(['capture', 'things', '--config', config, ...flags]);
      expect(stdout + stderr).not.toContain(PASSWORD);
      return `${code} ${stdout}${stderr}`;
    }
    expect(await capture('--sql')).toMatch(/^0 -- Installs.*CREATE TRIGGER/s);
    expect(await objectsOf(engine, sql)).toEqual(before);
    expect(await capture('--install')).toMatch(/^0 Capture is now installed on legacy/);
    await sql('UPDATE things SET amount = 0');
    expect(await capture()).toMatch(/^0 Capture is installed on legacy .*3 records waiting/);
    await dropUpdateTrigger(engine, sql, 'parts');
    expect(await capture()).toMatch(/^1 .*trigger on parts is missing/);
    expect(await capture('--remove')).toMatch(/^0 Capture is removed.*\n3 records went unread/);
    expect(await objectsOf(engine, sql)).toEqual(before);
    if (engine === 'sqlite')
      expect(await capture('--side', 'modern')).toMatch(/^[12] .*set migrations.things.sync.modern.database/);
  });

  on('postgres')('after a bulk edit through one proxy, a read through another is not stale', async () => {
    const store = await rig.server.createDatabase();
    const { service, settings, proxy } = await startOnModern(rig, {}, { store });
    const second = await startFacade({ ...settings, store });
    service.beforeCopy = () => sleep(30);
    for (const [amount, writer, reader] of [
      [7, proxy, second],
      [8, second, proxy],
    ]) {
      await writer.run(`UPDATE things SET amount = ${amount}`);
      const reads = await Promise.all([1, 2, 3].map(reader.get));
      expect(reads.map((read) => [read.headers['x-strangler-side'], read.json().amount])).toEqual(
        reads.map(() => ['modern', amount]),
      );
    }
  });

  on('postgres')("while the records cannot be read, modern's keys get 503 and pass-through goes on", async () => {
    const { url, proxy, monolith } = await startOnModern(rig, { wait: '300ms' });
    const locker = await rig.connect(url);
    await locker.sql('BEGIN; LOCK TABLE strangler_changes');
    const refused = await until(() => proxy.get(1).then((read) => read.status === 503 && read));
    expect(refused.headers['retry-after']).toBe('1');
    expect((await proxy.run('SELECT 1')).status).toBe(200);
    expect(monolith.seen.at(-1).text).toBe('SELECT 1');
    await locker.sql('ROLLBACK');
    await until(async () => (await proxy.get(1)).status === 200);
  });

  on('sqlite')("the proxy commits nothing between a slow monolith's read and its write", async () => {
    const { url, sql, monolith, proxy } = await startOnModern(rig);
    const own = await rig.connect(url);
    const bulk = monolith.answer;
    monolith.answer = async (request, response) => {
      await own.sql('BEGIN');
      await own.sql('SELECT * FROM things');
      await proxy.patch(1, { note: 'meanwhile' });
      await sleep(3000);
      await own.sql('UPDATE things SET amount = 99 WHERE id = 2; COMMIT').then(
        () => bulk(request, response),
        (error) => response.writeHead(500).end(error.code),
      );
    };
    expect(await proxy.run('SELECT 1')).toMatchObject({ status: 200 });
    await proxy.settled();
    expect(await sql('SELECT note, amount FROM things WHERE id < 3')).toEqual([
      { note: 'meanwhile', amount: 1 },
      { note: 'two', amount: 99 },
    ]);
  });
});
