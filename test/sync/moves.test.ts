import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { legacyNote, nowhere, reply, startMoved, startPair } from './pair.js';

test('an entity that modern has never seen is copied at first touch', async () => {
  const { modern, call, dial, status } = await startPair();
  await dial(100);
  expect(await call('GET', '/notes/2')).toMatchObject({ side: 'modern', body: legacyNote(2) });
  expect([...modern.notes.values()]).toEqual([{ id: 2, text: 'note 2', state: 'open' }]);
  expect((await status()).keys).toEqual({ legacy: 0, modern: 1 });
});

test('turning the dial back returns every key, with its writes, without a request', async () => {
  const { legacy, call, dial, status } = await startMoved();
  expect((await call('PATCH', '/notes/1', { ST: 'C' })).side).toBe('modern');
  await dial(0);
  await until(async () => (await status()).keys.modern === 0);
  expect(legacy.get(1).ST).toBe('C');
});

test('a write that is waiting for its copy when a rollback ends stays on legacy', async () => {
  const { modern, legacy, api, call, dial, status } = await startPair();
  await dial(100);
  const held = [];
  modern.intercept = ({ method }, _response, proceed) => (method === 'PUT' ? held.push(proceed) : proceed());
  const write = call('PATCH', '/notes/1', { ST: 'C' });
  await until(() => held.length > 0);
  expect((await api('POST', '/rollback')).body.done).toBe(true);
  modern.mend();
  held[0]();
  expect(await write).toMatchObject({ status: 200, side: 'legacy' });
  expect([legacy.get(1).ST, (await status()).keys.modern]).toEqual(['C', 0]);
});

test("a copy keeps the follower's own fields and drops one that the owner removed", async () => {
  const { legacy, modern, call, drained } = await startPair({ compare: { ignore: ['AUDIT'] } });
  legacy.edit(1, { AUDIT: 'x' });
  await call('PATCH', '/notes/1', { TAG: 'red' });
  await drained();
  modern.edit(1, { rank: 7 });
  delete legacy.get(1).TAG;
  await call('PATCH', '/notes/1', { TXT: 'new' });
  await drained();
  expect(modern.get(1)).toEqual({ id: 1, text: 'new', state: 'open', rank: 7 });
});

test('a write to a field that is copied but not compared still reaches the follower', async () => {
  const { legacy, call, drained } = await startMoved({ compare: { ignore: ['TAG'] } });
  await call('PATCH', '/notes/1', { TAG: 'red' });
  await drained();
  expect(legacy.get(1).TAG).toBe('red');
});

test('a legacy field that does not survive the trip keeps its key on legacy, and is named', async () => {
  const { legacy, api, call, dial } = await startPair();
  legacy.edit(1, { AUDIT: 'x' });
  await dial(100);
  expect(await call('GET', '/notes/1')).toMatchObject({ side: 'legacy', body: { AUDIT: 'x' } });
  const dead = await until(async () => (await api('GET', '/dead')).body.items[0]);
  expect(dead).toMatchObject({ key: '1', why: expect.stringMatching(/^AUDIT did not survive/) });
});

test('a key that never existed leaves no row', async () => {
  const { api, call, dial, status } = await startPair();
  await dial(100);
  for (const method of ['GET', 'PATCH', 'DELETE']) expect((await call(method, '/notes/77')).status).toBe(404);
  expect(await status()).toMatchObject({ keys: { legacy: 0, modern: 0 }, backlog: 0 });
  expect((await api('GET', '/keys/77')).body.state).toBe('unknown');
});

test('a write in doubt pins its key until it can no longer land, and is copied if it did', async () => {
  const { legacy, modern, call, dial, key, status } = await startMoved({ timeout: '1s', sync: { settle: '2s' } });
  let land;
  modern.intercept = (request, response, proceed) => {
    if (request.method !== 'PATCH') return proceed();
    land = () => proceed(nowhere);
    response.destroy();
  };
  expect((await call('PATCH', '/notes/1', { TXT: 'late' })).status).toBe(502);
  await dial(0);
  expect((await call('GET', '/notes/1')).side).toBe('modern');
  expect((await key(1)).state).toBe('doubt');
  const pinned = await call('POST', '/notes/1/close', { ST: 'C' });
  expect([pinned.status, Number(pinned.headers['retry-after']) > 0]).toEqual([503, true]);
  land();
  await until(async () => (await status()).keys.modern === 0);
  expect(legacy.get(1).TXT).toBe('late');
  expect(legacy.writes().map(({ method }) => method)).toEqual(['PUT']);
});

test.each([
  ['refuses connections', (modern) => modern.stop()],
  ['hangs', (modern) => Object.assign(modern, { intercept() {} })],
  ['answers 404 to everything', (modern) => Object.assign(modern, { intercept: (_, to) => reply(to, 404) })],
  ['answers nonsense', (modern) => Object.assign(modern, { intercept: (_, to) => reply(to, 200, { state: '?' }) })],
])('current keys go back to legacy while modern %s', async (_, spoil) => {
  const { legacy, modern, call, dial, status } = await startMoved({ sync: { wait: '500ms' } });
  await spoil(modern);
  await dial(0);
  await until(async () => (await status()).keys.modern === 0);
  expect(await call('PATCH', '/notes/1', { TXT: 'home' })).toMatchObject({ status: 200, side: 'legacy' });
  expect(legacy.notes.size).toBe(3);
});

test('a key moves even when no copy fits into the wait of a request', async () => {
  const { modern, call, dial } = await startPair({ sync: { wait: '20ms' } });
  modern.intercept = (_request, _response, proceed) => setTimeout(proceed, 60);
  await dial(100);
  expect((await call('GET', '/notes/1')).side).toBe('legacy');
  await until(async () => (await call('GET', '/notes/1')).side === 'modern');
});

test('a legacy-only request gets its turn on a key that is written without a pause', async () => {
  const { modern, call } = await startMoved();
  modern.intercept = (request, _response, proceed) => setTimeout(proceed, request.method === 'PATCH' ? 15 : 0);
  let writing = true;
  const writers = Array.from({ length: 6 }, async () => {
    while (writing) expect((await call('PATCH', '/notes/1', { TXT: 'busy' })).status).toBe(200);
  });
  await until(() => modern.writes().length > 20);
  const closed = await call('POST', '/notes/1/close', { ST: 'C' });
  writing = false;
  await Promise.all(writers);
  expect(closed).toMatchObject({ status: 200, side: 'legacy' });
  expect((await call('GET', '/notes/1')).body).toMatchObject({ ST: 'C', TXT: 'busy' });
});

test('a list shows the writes acknowledged before it, or says that it may not', async () => {
  const { legacy, call } = await startMoved();
  legacy.intercept = (request, _response, proceed) => setTimeout(proceed, request.method === 'PUT' ? 100 : 0);
  await call('PATCH', '/notes/1', { TXT: 'seen' });
  const fresh = await call('GET', '/notes');
  expect([fresh.body[0].TXT, fresh.headers['x-strangler-stale']]).toEqual(['seen', undefined]);

  legacy.intercept = (request, response, proceed) => (request.method === 'PUT' ? reply(response, 422) : proceed());
  await call('PATCH', '/notes/1', { TXT: 'unseen' });
  const stale = await call('GET', '/notes');
  expect([stale.body[0].TXT, stale.headers['x-strangler-stale']]).toEqual(['seen', '1']);
});

test('with sync off nothing is written to legacy, and a changed key stays on modern until it is on', async () => {
  const { legacy, call, dial, status } = await startPair({ toggles: { percent: 100, sync: false } });
  await call('PATCH', '/notes/1', { TXT: 'held' });
  expect((await call('GET', '/notes/2')).side).toBe('modern');
  await dial(0);
  await until(async () => (await status()).keys.modern === 1);
  expect(await call('GET', '/notes/1')).toMatchObject({ side: 'modern', body: { TXT: 'held' } });
  expect([(await status()).held, legacy.writes()]).toEqual([1, []]);
  await dial({ sync: true });
  await until(async () => (await status()).keys.modern === 0);
  expect(legacy.get(1).TXT).toBe('held');
});
