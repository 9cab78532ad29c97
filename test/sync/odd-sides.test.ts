import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { legacyNote, nowhere, reply, startMoved, startPair } from './pair.js';

test('an error sent with status 200 is not taken for the entity', async () => {
  const { legacy, modern, call, key, api, drained } = await startMoved();
  legacy.intercept = (_request, response) => reply(response, 200, { ERR: 'database busy' });
  await call('PATCH', '/notes/1', { TXT: 'client' });
  await until(async () => /not the entity/.test((await key(1)).why));
  legacy.mend();
  await api('POST', '/retry');
  await drained();
  expect([legacy.get(1), modern.get(1)]).toEqual([
    { ID: 1, TXT: 'client', ST: 'O' },
    { id: 1, text: 'client', state: 'open' },
  ]);
});

test('a monolith that only marks entities as deleted takes a delete from modern', async () => {
  const { legacy, call, drained, key } = await startMoved({
    sync: { legacy: { gone: { field: 'DEL', equals: 'Y' } } },
  });
  legacy.intercept = (request, response, proceed) =>
    request.method === 'DELETE' ? reply(response, 200, legacy.edit(1, { DEL: 'Y' })) : proceed();
  await call('DELETE', '/notes/1');
  await drained();
  expect([(await key(1)).state, legacy.get(1).DEL]).toEqual(['deleted', 'Y']);
});

test('a side with no list is not believed when it answers 404 to everything, behind many tombstones', async () => {
  const noList = { list: undefined };
  const { legacy, api, call, dial, drained, status } = await startPair({
    count: 0,
    sync: { legacy: noList, modern: noList },
  });
  const keys = Array.from({ length: 40 }, (_, index) => 100 + index);
  for (const id of keys) legacy.notes.set(String(id), legacyNote(id));
  await api('POST', '/backfill/keys', { keys });
  await Promise.all(keys.slice(0, 35).map((id) => call('DELETE', `/notes/${id}`)));
  await drained();
  await dial(100);
  await call('GET', '/notes/139');
  legacy.intercept = (_request, response) => reply(response, 404);
  expect((await call('DELETE', '/notes/139')).side).toBe('modern');
  await until(async () => /404 for every/.test((await status()).paused));
  legacy.mend();
  await drained();
  expect([legacy.get(139), (await call('GET', '/notes/139')).status]).toEqual([undefined, 404]);
});

test('a reused key does not inherit the private fields of the deleted entity', async () => {
  const { modern, call, dial, job, drained } = await startPair();
  await job('backfill');
  modern.edit(3, { card: 'of the old one' });
  await dial({ sync: false });
  await call('DELETE', '/notes/3');
  await call('POST', '/notes', { ID: 3, TXT: 'new' });
  await dial({ sync: true });
  await drained();
  expect(modern.get(3)).toEqual({ id: 3, text: 'new' });
});

test('a create that is retried after the dial has moved goes to the side that got it first', async () => {
  const { legacy, modern, proxy, dial } = await startPair({ sync: { creates: 'dial' }, toggles: { percent: 100 } });
  const create = (idempotencyKey) =>
    proxy.send('/notes', {
      method: 'POST',
      headers: { 'content-type': 'application/json', 'idempotency-key': idempotencyKey },
      body: '{"TXT":"once"}',
    });
  modern.intercept = (_request, response, proceed) => {
    proceed(nowhere);
    response.destroy();
  };
  expect((await create('first')).status).toBe(502);
  await dial(0);
  modern.intercept = (_request, response) => reply(response, 201, modern.get(5000));
  expect((await create('first')).json()).toEqual({ ID: 5000, TXT: 'once' });

  await dial(100);
  await modern.stop();
  expect((await create('first')).status).toBeGreaterThan(500);
  expect(legacy.writes().filter(({ method }) => method === 'POST')).toEqual([]);
  expect((await create('second')).headers['x-strangler-side']).toBe('legacy');
});

test('a create whose key cannot be read or searched for keeps a rollback from saying that it is done', async () => {
  const { modern, api, call } = await startPair({ sync: { creates: 'modern', modern: { list: undefined } } });
  modern.intercept = (_request, response) => reply(response, 201, {});
  await call('POST', '/notes', { TXT: 'new' });
  expect((await api('POST', '/rollback')).body).toMatchObject({
    done: false,
    reasons: expect.arrayContaining([expect.stringMatching(/key could not be read/)]),
  });
});

test('a create that legacy fails does not set off a copy of the whole monolith', async () => {
  const { legacy, modern, call, status } = await startPair({ timeout: '1s' });
  legacy.intercept = (request, response, proceed) => (request.method === 'POST' ? reply(response, 500) : proceed());
  await call('POST', '/notes', { TXT: 'new' });
  await until(async () => (await status()).openCreates === 0);
  expect(modern.seen).toEqual([]);
});

test("the first write to legacy is in legacy's format, though nothing has been read from it yet", async () => {
  const { legacy, call } = await startPair({ sync: { creates: 'modern' } });
  legacy.intercept = ({ url }, response, proceed) =>
    url === '/notes/1'
      ? response.writeHead(200, { 'content-type': 'application/x-www-form-urlencoded' }).end('ID=1')
      : url.includes('?')
        ? proceed()
        : reply(response, 404);
  await call('POST', '/notes', { TXT: 'new' });
  expect((await until(() => legacy.writes()[0])).text).toBe('ID=5000&TXT=new');
});

test('many entities that draw a 500 neither pass for an outage nor stop a backfill', async () => {
  const { modern, job, call, status } = await startPair({ count: 30 });
  modern.intercept = ({ method, url }, response, proceed) =>
    method === 'PUT' && Number(url.split('/')[2]) <= 20 ? reply(response, 500) : proceed();
  expect(await job('backfill')).toMatchObject({ state: 'done', failed: 20, copied: 10 });
  await call('PATCH', '/notes/25', { TXT: 'healthy' });
  await until(() => modern.get(25).text === 'healthy');
  await until(async () => (await status()).dead === 20);
});

test('a key whose read hangs takes one place in the relay, however often it falls due', async () => {
  const { modern, call } = await startPair({ timeout: '50s', sync: { concurrency: 2 } });
  const hung = [];
  modern.intercept = ({ url }, _response, proceed) => (url === '/notes/1' ? hung.push(proceed) : proceed());
  const since = Date.now();
  await until(async () => (await call('PATCH', '/notes/1', { TXT: 'slow' })) && Date.now() > since + 2500);
  await call('PATCH', '/notes/2', { TXT: 'quick' });
  await until(() => modern.get(2));
  modern.mend();
  for (const proceed of hung) proceed();
  expect(hung).toHaveLength(1);
});

test('a change that the owner refuses stays one conflict while it is tried again', async () => {
  const { legacy, modern, api, conflict } = await startMoved();
  modern.intercept = (request, response, proceed) => (request.method === 'PUT' ? reply(response, 422) : proceed());
  legacy.edit(1, { TAG: 'sql' });
  await api('POST', '/changes', { side: 'legacy', key: 1 });
  const { since } = await conflict('1');
  const tries = modern.writes().length;
  await until(() => modern.writes().length > tries);
  expect((await conflict('1')).since).toBe(since);
});

test('retire finds a key that a delete shifted onto a page it had read', async () => {
  const { legacy, modern, api, dial } = await startPair({ count: 15 });
  await api('POST', '/backfill/keys', { keys: [...legacy.notes.keys()].filter((key) => key !== '11') });
  await dial(100);
  legacy.intercept = ({ url }, _response, proceed) => {
    if (url === '/notes/10') for (const side of [legacy, modern]) side.notes.delete('1');
    proceed();
  };
  expect((await api('POST', '/retire')).body.reasons).toEqual([expect.stringMatching(/such as 11: not copied/)]);
});
