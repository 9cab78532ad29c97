import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { legacyNote, nowhere, reply, startMoved, startPair } from './pair.js';

const onModern = { sync: { creates: 'dial' }, toggles: { percent: 100 } };

test('a key that modern gave out is readable at once, whatever the dial says, and reaches legacy', async () => {
  const { legacy, call, dial } = await startPair(onModern);
  expect(await call('POST', '/notes', { TXT: 'new' })).toMatchObject({ side: 'modern', body: { ID: 5000 } });
  await dial(0);
  expect((await call('GET', '/notes/5000')).body.TXT).toBe('new');
  await until(() => legacy.get(5000));
});

test('the orphan of a create in doubt is found, and made once', async () => {
  const { legacy, modern, call, status } = await startPair({ ...onModern, timeout: '1s' });
  modern.intercept = (request, response, proceed) => {
    if (request.method !== 'POST') return proceed();
    proceed(nowhere);
    response.destroy();
  };
  expect((await call('POST', '/notes', { TXT: 'orphan' })).status).toBe(502);
  await until(async () => (await status()).openCreates === 0);
  await until(() => legacy.get(5000));
  expect([legacy.notes.size, modern.notes.size]).toEqual([4, 1]);
});

test('a key that both sides gave out is a conflict, and both entities are kept', async () => {
  const { legacy, modern, call, conflict } = await startPair(onModern);
  legacy.notes.set('5000', legacyNote(5000));
  await call('POST', '/notes', { TXT: 'other', ST: 'O' });
  expect(await conflict('5000')).toMatchObject({ kind: 'collision', fields: ['TXT'] });
  expect([legacy.get(5000).TXT, modern.get(5000).text]).toEqual(['note 5000', 'other']);
});

test('inserts stop at the first that does not keep its key, and resume on a retry', async () => {
  const { modern, api, job, status, drained } = await startPair({
    count: 8,
    sync: { modern: { insert: 'POST /notes' } },
  });
  modern.intercept = (request, _response, proceed) => {
    if (request.method === 'POST') request.text = JSON.stringify({ ...JSON.parse(request.text), id: undefined });
    proceed();
  };
  expect((await job('backfill')).failed).toBe(8);
  expect(modern.writes()).toHaveLength(1);
  expect((await status()).faults).toEqual([expect.stringMatching(/Inserts on modern are stopped.*"id":5000/)]);

  await until(async () => (await status()).dead === 8);
  modern.mend();
  modern.notes.clear();
  expect((await api('POST', '/retry')).body.retried).toBe(8);
  await drained();
  expect([modern.notes.size, (await status()).faults]).toEqual([8, []]);
});

test('a delete is copied, leaves a tombstone that is not counted, and survives a restored backup', async () => {
  const { legacy, modern, call, drained, job, status, conflict, key } = await startMoved();
  const backup = modern.get(1);
  await call('DELETE', '/notes/1');
  await drained();
  expect([legacy.get(1), (await key(1)).state]).toEqual([undefined, 'deleted']);
  expect((await status()).keys).toEqual({ legacy: 2, modern: 0 });

  modern.notes.set('1', backup);
  expect((await call('GET', '/notes/1')).status).toBe(404);
  await job('reconcile', { repair: true });
  expect((await conflict('1')).kind).toBe('unannounced');
  expect(legacy.get(1)).toBeUndefined();
});

test('a key can be created again after its delete', async () => {
  const { modern, call, drained } = await startMoved();
  await call('DELETE', '/notes/1');
  await drained();
  await call('POST', '/notes', { ID: 1, TXT: 'reborn' });
  expect(await call('GET', '/notes/1')).toMatchObject({ side: 'modern', body: { ID: 1, TXT: 'reborn' } });
  expect(modern.get(1)).toEqual({ id: 1, text: 'reborn' });
});

test('a refused delete leaves no mark, so a later loss is a conflict and erases nothing', async () => {
  const { legacy, modern, call, job, conflict, api } = await startPair();
  await job('backfill');
  legacy.intercept = (request, response, proceed) => (request.method === 'DELETE' ? reply(response, 409) : proceed());
  expect((await call('DELETE', '/notes/1')).status).toBe(409);
  legacy.notes.delete('1');
  await job('reconcile', { repair: true });
  expect(await conflict('1')).toMatchObject({ kind: 'missing', legacy: null });
  expect(modern.get(1)).toBeDefined();

  await api('POST', '/resolve', { key: 1, keep: 'modern' });
  expect(legacy.get(1)).toEqual(legacyNote(1));
});

test('a side that answers 404 to everything erases nothing and causes no conflict', async () => {
  const { legacy, modern, api, status, drained } = await startMoved({ sync: { settle: '1ms' } });
  modern.intercept = (_request, response) => reply(response, 404);
  await api('POST', '/changes', { side: 'modern', key: 1, deleted: true });
  await api('POST', '/changes', { side: 'legacy', key: 2 });
  const asked = modern.seen.length;
  await until(() => modern.seen.length > asked + 40);
  expect(await status()).toMatchObject({ conflicts: 0, dead: 0, paused: expect.stringMatching(/404 for every/) });
  modern.mend();
  await drained();
  expect([legacy.notes.size, modern.notes.size]).toEqual([3, 3]);
});
