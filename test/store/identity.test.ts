import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { openStore, recordCreation, STORE_CREATED, StoreUnavailable } from '../../proxy/store/index.js';
import { schemaNamedIn } from '../../proxy/store/postgres/search-path.js';
import { PASSWORD, sql, startPooler, startPostgres } from '../support/postgres.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';
import { increment, open, put, range, scratchFile } from './support.js';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.close());

function notes() {
  const lines = [];
  return { lines, info: (line) => lines.push(line), warn: (line) => lines.push(line) };
}

const tables = async (url) => (await sql(url, "SELECT 1 FROM pg_tables WHERE tablename LIKE 'strangler%'")).length;

test.each(['sqlite', 'postgres'])(
  'creating a store is logged and remembered, and opening one is not: %s',
  async (kind) => {
    const location = kind === 'sqlite' ? scratchFile() : await postgres.createDatabase();
    const [first, second] = [notes(), notes()];
    const store = await openStore(location);
    await recordCreation(store, first);
    const created = await store.documents.get(STORE_CREATED);
    await store.close();
    expect(first.lines).toEqual([expect.stringMatching(/^Created the store /)]);
    expect(first.lines[0]).not.toContain(PASSWORD);
    expect(created.at).toBeGreaterThan(0);
    const again = await open(location);
    await recordCreation(again, second);
    expect(await again.documents.get(STORE_CREATED)).toEqual(created);
    expect(second.lines).toEqual([]);
  },
);

test.each([
  ['?options=-csearch_path%3Dstaging', 'staging'],
  ['?options=-c%20search_path=Staging,public%20-c%20jit=off', 'staging'],
  ['?options=--search-path%3D%22My%5C%20Schema%22', 'My Schema'],
  ['?options=-csearch_path%3D%22$user%22,public', undefined],
  ['?currentSchema=staging', 'staging'],
  ['?sslmode=disable', undefined],
])('the URL ending in %s asks for the schema %s', (query, schema) => {
  expect(schemaNamedIn(`postgres://db/store${query}`)).toBe(schema);
});

test('no store is created where the search_path did not take effect', async () => {
  const url = await postgres.createDatabase();
  await expect(openStore(`${url}?options=-csearch_path%3Dstaging,public`)).rejects.toThrow(/staging.*does not exist/);
  await sql(url, 'CREATE SCHEMA staging');
  await expect(openStore(`${url}?search_path=staging`)).rejects.toThrow(/staging, but the connection is in public/);
  expect(await tables(url)).toBe(0);
});

test('a store that such a URL has been using still opens, with a warning', async () => {
  const url = await postgres.createDatabase();
  await put((await open(url)).ledger('things'), 'a');
  const log = notes();
  expect(await (await open(`${url}?schema=staging`, log)).ledger('things').owner('a')).toBe('legacy');
  expect(log.lines).toEqual([expect.stringMatching(/search_path staging.*is used/)]);
});

test.skipIf(!process.env.REQUIRE_PGBOUNCER)(
  'behind a pooler that drops the search_path, the store is refused; without one it works',
  async () => {
    const direct = await postgres.createDatabase();
    await sql(direct, 'CREATE SCHEMA staging');
    const pooler = await startPooler(postgres);
    onTestFinished(pooler.close);
    const url = pooler.through(direct);

    await expect(openStore(`${url}?options=-csearch_path%3Dstaging`)).rejects.toThrow(/pooler/);
    expect(await tables(direct)).toBe(0);
    const ledgers = (await Promise.all([open(url), open(url)])).map((store) => store.ledger('things'));
    for (const _ of range(10))
      await Promise.all(ledgers.flatMap((ledger) => [increment(ledger, 'a'), ledger.owner('a')]));
    expect((await ledgers[0].get('a')).record).toBe('20');
  },
);

test('a proxy that finds itself on a standby answers 503, and recovers when that is promoted', async () => {
  const server = await startPostgres();
  onTestFinished(() => server.close());
  const side = await startRecorder();
  const endpoints = { read: 'GET /things/:key', write: 'PUT /things/:key' };
  const routes = [{ match: 'GET /things/:id', key: 'path.id' }];
  const things = { modern: side.url, routes, sync: { legacy: endpoints, modern: endpoints } };
  const proxy = await startTestProxy({ store: server.url, legacy: side.url, migrations: { things } });
  expect((await proxy.send('/things/1')).status).toBe(200);

  const [{ data_directory }] = await sql(server.url, 'SHOW data_directory');
  await server.stop();
  writeFileSync(join(data_directory, 'standby.signal'), '', { mode: 0o644 });
  await server.start();
  expect((await proxy.send('/things/1')).status).toBe(503);
  expect((await proxy.send('/other')).status).toBe(200);
  await expect(openStore(server.url)).rejects.toThrow(/is a standby/);

  await sql(server.url, 'SELECT pg_promote()');
  await until(async () => (await proxy.send('/things/1')).status === 200);
});

test('a missing synchronous standby strands one commit, not one for each try', async () => {
  const url = await postgres.createDatabase();
  const ledger = (await open(url)).ledger('things');
  await increment(ledger, 'a');
  const standbys = async (names) => {
    await sql(postgres.url, `ALTER SYSTEM SET synchronous_standby_names = '${names}'`);
    await sql(postgres.url, 'SELECT pg_reload_conf()');
  };
  await standbys('absent');
  onTestFinished(() => standbys(''));
  await until(() =>
    increment(ledger, 'a').then(
      () => false,
      (error) => error instanceof StoreUnavailable,
    ),
  );
  for (const key of range(5)) await expect(increment(ledger, `${key}`)).rejects.toThrow(/synchronous standby/);
  expect(await sql(url, "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep'")).toHaveLength(1);
  expect(await ledger.owner('a')).toBe('legacy');

  await standbys('');
  expect(await until(() => increment(ledger, 'b'))).toBe(1);
});

test("what was removed is gone from SQLite's files after a purge, while the store runs", async () => {
  const path = scratchFile();
  const store = await open(path);
  const ledger = store.ledger('things');
  const secrets = () =>
    readdirSync(dirname(path))
      .filter((name) => !/-(lock|shm)$/.test(name))
      .reduce((sum, name) => sum + (readFileSync(join(dirname(path), name), 'latin1').split('SECRET').length - 1), 0);
  for (const size of [5, 300, 40, 9000, 90]) {
    const record = (key) => (key % 3 ? 'public' : 'SECRET').padEnd(size + ((key * 37) % 200), '.');
    await Promise.all(range(600).map((key) => put(ledger, `${key}`, { record: record(key) })));
  }
  await store.documents.put('kept/1', 'SECRET');
  expect(secrets()).toBeGreaterThan(200);
  await Promise.all(range(200).map((key) => put(ledger, `${key * 3}`, { record: 'deleted' })));
  await store.documents.remove('kept/1');
  store.purge();
  await until(() => secrets() === 0, 'the files to hold nothing of it', 8000);
  expect((await ledger.get('1')).record).toMatch(/^public/);
  expect(await increment(ledger, 'new')).toBe(1);
});
