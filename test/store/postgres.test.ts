import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import pg from 'pg';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { openStore, StoreUnavailable } from '../../proxy/store/index.js';
import { PASSWORD, sql, startPostgres } from '../support/postgres.js';
import { freePort, start, until } from '../support/process.js';
import { increment, open, put, range, row } from './support.js';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.close());

async function proxies(count) {
  const url = await postgres.createDatabase();
  const stores = await Promise.all(range(count).map(() => open(url)));
  return { url, stores, ledgers: stores.map((store) => store.ledger('orders')) };
}

/** A connection of the test's own, inside a transaction that has run `statement`. */
async function holding(url, statement) {
  const client = new pg.Client({ connectionString: url });
  await client.connect();
  onTestFinished(() => client.end());
  await client.query(`BEGIN; ${statement}`);
  return client;
}

/** Takes a lock as the first release does. */
const releasedLock = (name) => `SELECT pg_advisory_xact_lock(hashtextextended(${name}, hashtext(current_schema())))`;

test('proxies that start together make the schema once, then lose no update in whatever order they lock', async () => {
  const { url, stores, ledgers } = await proxies(4);
  expect(await sql(url, 'SELECT count(*)::int FROM strangler_meta')).toEqual([{ count: 1 }]);
  const keys = range(30).map(String);
  await Promise.all(
    ledgers.map(async (ledger, index) => {
      for (const _ of range(10)) {
        await Promise.all([
          ...(index % 2 ? keys : keys.toReversed()).map((key) => increment(ledger, key)),
          stores[index].documents.update('sum', (sum = 0) => ({ next: sum + 1, result: 0 })),
        ]);
      }
    }),
  );
  expect((await ledgers[0].scan({ limit: 99 })).map(({ record }) => record)).toEqual(keys.map(() => '40'));
  expect((await ledgers[1].counts()).keys).toEqual({ legacy: 30, modern: 0 });
  expect(await stores[2].documents.get('sum')).toBe(40);
});

test("documents that put each other in their commits neither deadlock nor undo each other's changes", async () => {
  const { stores } = await proxies(2);
  const names = ['a', 'b'];
  const seen = await Promise.all(
    stores.map(async ({ documents }, index) => {
      const sums = [];
      const add = (sum = 0) => ({ next: sum + 1, also: { [names[1 - index]]: sum + 1 }, result: sum });
      for (const _ of range(40)) sums.push(await documents.update(names[index], add));
      return sums;
    }),
  );
  expect(seen.flat().sort((a, b) => a - b)).toEqual(range(80));
});

test('a document waits for the lock of its `also`, and is then changed once', async () => {
  const { url, stores, ledgers } = await proxies(1);
  const [{ documents }] = stores;
  const holder = await holding(url, releasedLock("chr(1) || 'b'"));
  const waiting = documents.update('a', (sum = 0) => ({ next: sum + 1, also: { b: 2 }, result: 0 }));
  expect(await increment(ledgers[0], 'a')).toBe(1);
  expect(await documents.list('')).toEqual([]);
  await holder.query('COMMIT');
  await waiting;
  expect((await documents.list('')).map(({ value }) => value)).toEqual([1, 2]);
});

test('a row that another session has locked holds up no other, and is changed once it is free', async () => {
  const { url, ledgers } = await proxies(1);
  await increment(ledgers[0], 'held');
  const holder = await holding(url, "UPDATE strangler_ledger SET record = '7'");
  const [held, free] = ['held', 'free'].map((key) => increment(ledgers[0], key));
  expect(await free).toBe(1);
  await holder.query('COMMIT');
  expect(await held).toBe(8);
});

test.each(['strangler_documents', 'strangler_ledger'])('work on %s does not stop the other table', async (table) => {
  const { url, stores, ledgers } = await proxies(1);
  const holder = await holding(url, `LOCK ${table}`);
  const calls = [increment(ledgers[0], 'a'), stores[0].documents.update('a', () => ({ next: 1, result: 1 }))];
  const [free, held] = table === 'strangler_documents' ? calls : calls.toReversed();
  expect(await free).toBe(1);
  await holder.query('COMMIT');
  expect(await held).toBe(1);
});

test('a key that falls due before those already listed shows: at once to its own proxy, and soon to another', async () => {
  const { ledgers } = await proxies(2);
  const due = async (ledger) => (await ledger.due(9, 0)).map(({ key }) => key).join();
  await put(ledgers[0], 'late', { dueAt: 1000 });
  expect(await Promise.all(ledgers.map(due))).toEqual(['late', 'late']);
  await put(ledgers[0], 'early', { dueAt: 1 });
  expect(await due(ledgers[0])).toBe('early,late');
  await until(async () => (await due(ledgers[1])) === 'early,late');
});

test('a transaction gets the time at which it held its row, not that at which it asked', async () => {
  const { url, stores, ledgers } = await proxies(1);
  await put(ledgers[0], 'a');
  const holder = await holding(url, releasedLock("'orders' || chr(1) || 'a'"));
  const seen = ledgers[0].update('a', true, (_, now) => ({ result: now }));
  await increment(ledgers[0], 'b');
  await holder.query('SELECT pg_sleep(0.02)');
  const released = await stores[0].now();
  await holder.query('COMMIT');
  expect(await seen).toBeGreaterThanOrEqual(released);
});

test("the clock is never behind another proxy's commit, as after a failover to a server that runs late", async () => {
  const { url, stores, ledgers } = await proxies(2);
  const ahead = await ledgers[0].update('a', true, (_, now) => ({ next: row(), result: now + 3_600_000 }));
  await sql(url, 'UPDATE strangler_clock SET reached = reached + 3600000');
  expect(await stores[1].now()).toBe(ahead);
});

test('one proxy leads at a time, and another takes over when it stops renewing or closes', async () => {
  const { stores } = await proxies(3);
  const won = await Promise.all(stores.map((store) => store.lead('ramp', 600_000)));
  expect(won.filter(Boolean)).toHaveLength(1);
  const leader = stores[won.indexOf(true)];
  const [second, third] = stores.filter((store) => store !== leader);
  expect(await leader.lead('ramp', 20)).toBe(true);
  await until(() => second.lead('ramp', 600_000));
  expect(await leader.lead('ramp', 600_000)).toBe(false);
  await second.close();
  expect(await third.lead('ramp', 600_000)).toBe(true);
});

test('a proxy that hangs in a transaction holds up only its own key, and only for a while', async () => {
  const { url, ledgers } = await proxies(1);
  const hung = start('test/store/writer.ts', [url, 'hang']);
  onTestFinished(() => hung.stop('SIGKILL'));
  await hung.printed(/hanging/);
  const done = [];
  await Promise.all(['held', 'free'].map((key) => increment(ledgers[0], key).then(() => done.push(key))));
  expect(done).toEqual(['free', 'held']);
  hung.child.kill('SIGCONT');
  await hung.printed(/is unavailable/);
  expect((await ledgers[0].get('held')).record).toBe('1');
});

test.each(['stop', 'crash'])('a %s of the server fails calls, loses nothing, and is recovered from', async (end) => {
  const url = await postgres.createDatabase();
  await sql(url, `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET synchronous_commit = off`);
  const lines = [];
  const store = await open(url, { warn: (text) => lines.push(text), info: (text) => lines.push(text) });
  const ledger = store.ledger('orders');
  onTestFinished(() => postgres.start());
  let acknowledged = 0;
  const failure = (async () => {
    for (;;) acknowledged = await increment(ledger, 'a');
  })().catch((error) => error);
  await until(() => acknowledged > 20);
  await postgres[end]();
  expect(await failure).toBeInstanceOf(StoreUnavailable);
  for (const call of [() => ledger.owner('a'), () => store.documents.put('d', 1), () => store.lead('ramp', 1)]) {
    await expect(call()).rejects.toBeInstanceOf(StoreUnavailable);
  }
  await postgres.start();
  expect((await increment(ledger, 'a')) - acknowledged).toBeOneOf([1, 2]);
  await until(() => lines.length > 1);
  expect(lines).toEqual([expect.stringMatching(/is unavailable/), expect.stringMatching(/answers again/)]);
});

test('a server that goes silent fails calls instead of hanging them, and is used again when it is back', async () => {
  let silent = false;
  const link = createServer((near) => {
    const far = connect(postgres.port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('data', (bytes) => silent || to.write(bytes));
      from.on('close', () => to.destroy()).on('error', () => {});
    }
  }).listen(0, '127.0.0.1');
  await once(link, 'listening');
  onTestFinished(() => void link.close());
  const store = await open((await postgres.createDatabase()).replace(`:${postgres.port}/`, `:${link.address().port}/`));
  const ledger = store.ledger('orders');
  await increment(ledger, 'a');
  silent = true;
  const calls = [...range(300).map((key) => increment(ledger, String(key))), ...range(30).map(() => ledger.get('a'))];
  for (const { reason } of await Promise.allSettled(calls)) expect(reason).toBeInstanceOf(StoreUnavailable);
  silent = false;
  expect(await until(() => increment(ledger, 'a'))).toBe(2);
});

test('a newer schema is refused at the start, and stops the writes of a proxy that is running', async () => {
  const { url, ledgers } = await proxies(1);
  await sql(url, 'UPDATE strangler_meta SET version = 99');
  await expect(openStore(url)).rejects.toThrow(/newer release .*schema 99/);
  await expect(put(ledgers[0], 'a')).rejects.toThrow(/newer release .*schema 99/);
});

test('a key is found by its index also in a migration that the statistics do not know', async () => {
  const { url } = await proxies(1);
  await sql(
    url,
    `INSERT INTO strangler_ledger (migration, key, owner, live, record)
     SELECT 'orders', key, 'legacy', 1, '' FROM generate_series(1, 20000) AS key; ANALYZE`,
  );
  const plan = await sql(url, "EXPLAIN SELECT owner FROM strangler_ledger WHERE migration = 'users' AND key = '7'");
  expect(JSON.stringify(plan)).toContain('strangler_by_key');
});

test('stores in two schemas of one database are apart', async () => {
  const { url, ledgers } = await proxies(1);
  await sql(url, 'CREATE SCHEMA staging');
  const staging = await open(`${url}?options=-csearch_path%3Dstaging`);
  await put(staging.ledger('orders'), 'a');
  expect([await ledgers[0].owner('a'), await staging.ledger('orders').owner('a')]).toEqual([undefined, 'legacy']);
});

test('a store that cannot be opened says why, and never shows the password', async () => {
  const server = `127.0.0.1:${postgres.port}`;
  const cases = [
    [`postgres://postgres:${PASSWORD}@127.0.0.1:${await freePort()}/db`, /ECONNREFUSED/],
    [`postgres://postgres:${PASSWORD}x@${server}/postgres`, /password authentication failed/],
    [`postgres://postgres@${server}/absent?password=${PASSWORD}`, /database "absent" does not exist/],
    [`postgres://postgres:1/${PASSWORD}@${server}/postgres`, /percent-escape/],
    [`postgres://postgres:${PASSWORD}#1@${server}/postgres`, /percent-escape/],
    [`postgres://postgres:${PASSWORD}`, /is not of the form/],
    [await postgres.createDatabase("TEMPLATE template0 ENCODING 'LATIN1'"), /is in LATIN1/],
  ];
  for (const [url, reason] of cases) {
    const error = await openStore(url).catch((thrown) => thrown);
    expect(error.message).toMatch(reason);
    expect(`${error.stack} ${JSON.stringify(error)} ${error.cause}`).not.toContain(PASSWORD);
  }
});
