import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { openStore } from '../../proxy/store/index.js';
import { backoff } from '../../proxy/sync/rules/backoff.js';
import { startPostgres } from '../support/postgres.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { reply, startPair, storeFile } from './pair.js';

const writeAll = (call, count) =>
  Promise.all(Array.from({ length: count }, (_, index) => call('PATCH', `/notes/${index + 1}`, { TXT: 'new' })));

test.each([422, 500])('a key that gets %i goes dead without holding up others, and can be retried', async (code) => {
  const { modern, api, call, status, drained } = await startPair({ count: 20 });
  modern.intercept = (request, response, proceed) =>
    request.method === 'PUT' && request.url === '/notes/1' ? reply(response, code, { no: 'thanks' }) : proceed();
  await writeAll(call, 20);
  await until(async () => (await status()).dead === 1 && (await status()).backlog === 1);
  expect(modern.notes.size).toBe(19);
  expect((await status()).backlogAgeMs).toBeGreaterThan(0);
  expect((await api('GET', '/dead')).body.items).toMatchObject([
    { key: '1', attempts: 3, why: `modern answered ${code} to PUT /notes/1: {"no":"thanks"}` },
  ]);
  modern.mend();
  await api('POST', '/retry', { key: 1 });
  await drained();
  expect(modern.get(1).text).toBe('new');
});

test.each([
  ['everything', () => true],
  ['every write', (request) => request.method !== 'GET'],
])('a side that fails %s pauses the relay, kills no key, and is caught up with', async (_, fails) => {
  const { modern, call, status, drained } = await startPair({
    count: 40,
    sync: { retry: { delay: '100ms', attempts: 4 } },
  });
  modern.intercept = (request, response, proceed) => (fails(request) ? reply(response, 503) : proceed());
  await writeAll(call, 40);
  await until(async () => (await status()).backlogAgeMs > 1500);
  expect(await status()).toMatchObject({ backlog: 40, dead: 0, paused: expect.stringMatching(/modern answered 503/) });
  modern.mend();
  await drained();
  expect(modern.notes.size).toBe(40);
});

test('the relay runs no more copies at once than configured', async () => {
  const { modern, call, drained } = await startPair({ count: 30, sync: { concurrency: 3 } });
  let [open, most] = [0, 0];
  modern.intercept = (_request, _response, proceed) => {
    most = Math.max(most, ++open);
    setTimeout(() => {
      open--;
      proceed();
    }, 10);
  };
  await writeAll(call, 30);
  await drained();
  expect(most).toBe(3);
});

test('two proxies that drain one backlog copy each key once, also one that is to be tried later', async () => {
  const postgres = await startPostgres();
  onTestFinished(() => postgres.close());
  const store = await postgres.createDatabase();
  const { legacy, modern, call, dial, status, settings } = await startPair({
    count: 300,
    store,
    toggles: { sync: false },
  });
  await startTestProxy(settings);
  await writeAll(call, 300);
  modern.intercept = (request, response, proceed) =>
    request.method === 'PUT' && request.url.endsWith('7')
      ? reply(response, 409, {}, { 'retry-after': '600' })
      : proceed();
  await dial({ sync: true });
  await until(async () => modern.writes().length >= 300 && (await status()).backlog === 30);
  expect([modern.notes.size, modern.writes().length]).toEqual([270, 300]);
  expect(legacy.seen.filter(({ method, url }) => method === 'GET' && url.endsWith('5'))).toHaveLength(30);
});

test('rows that cannot be read, however long they have been due, hold up no other key', async () => {
  const store = storeFile();
  const opened = await openStore(store);
  const next = { owner: 'legacy', live: true, behindSince: 1, undeliveredSince: null, dueAt: 1, trouble: null };
  for (const key of 'abcde') {
    await opened.ledger('notes').update(key, true, () => ({ next: { ...next, record: '{' }, result: 0 }));
  }
  await opened.close();
  const { modern, call } = await startPair({ store, sync: { concurrency: 1 } });
  await writeAll(call, 3);
  await until(() => modern.notes.size === 3);
  expect(modern.get(3).text).toBe('new');
});

test('Retry-After is honoured', async () => {
  const { modern, call, drained } = await startPair();
  const tries = [];
  modern.intercept = (request, response, proceed) =>
    request.method === 'PUT' && tries.push(Date.now()) === 1
      ? reply(response, 429, {}, { 'retry-after': '1' })
      : proceed();
  await call('PATCH', '/notes/1', { TXT: 'new' });
  await drained();
  expect(tries[1] - tries[0]).toBeGreaterThanOrEqual(990);
});

test("copies carry the configured headers and never a client's", async () => {
  const { modern, proxy, drained } = await startPair({
    sync: { modern: { headers: { authorization: 'Bearer sync' } } },
  });
  const headers = { authorization: 'Bearer client', cookie: 'a=b', 'content-type': 'application/json' };
  await proxy.send('/notes/1', { method: 'PATCH', headers, body: '{}' });
  await drained();
  expect(modern.seen.map((request) => [request.headers.authorization, request.headers.cookie])).toEqual(
    Array(3).fill(['Bearer sync', undefined]),
  );
});

test('retries are fixed or exponential, jittered and capped, and slow for a dead key', () => {
  const policy = { policy: 'exponential', delay: 100, cap: 500, attempts: 6, dead: 60_000 };
  const delays = (given, chance) => [1, 2, 3, 4, 5, 6].map((attempts) => backoff(given, attempts, chance));
  expect(delays(policy, 1)).toEqual([100, 200, 400, 500, 500, 60_000]);
  expect(delays(policy, 0)).toEqual([50, 100, 200, 250, 250, 30_000]);
  expect(delays({ ...policy, policy: 'fixed' }, 1)).toEqual([100, 100, 100, 100, 100, 60_000]);
});

test('keys whose rows an outside session has locked do not keep the relay from the rest', async () => {
  const postgres = await startPostgres();
  onTestFinished(() => postgres.close());
  const store = await postgres.createDatabase();
  const { modern, call, dial } = await startPair({
    count: 3,
    store,
    toggles: { sync: false },
    sync: { concurrency: 2 },
  });
  for (const id of [1, 2, 3]) await call('PATCH', `/notes/${id}`, { TXT: 'new' });
  const session = new pg.Client(store);
  await session.connect();
  try {
    await session.query("BEGIN; SELECT 1 FROM strangler_ledger WHERE key <> '3' FOR UPDATE");
    await dial({ sync: true });
    await until(() => modern.notes.size > 0);
    expect([...modern.notes.keys()]).toEqual(['3']);
  } finally {
    await session.end();
  }
});
