import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { reply, startMoved, startPair } from './pair.js';

test("a direct change on legacy is merged into modern, beside a client's write to another field", async () => {
  const { legacy, modern, call, drained } = await startMoved();
  legacy.edit(1, { ST: 'C' });
  await call('PATCH', '/notes/1', { TXT: 'client' });
  await drained();
  expect(legacy.get(1)).toEqual({ ID: 1, TXT: 'client', ST: 'C' });
  expect(modern.get(1)).toEqual({ id: 1, text: 'client', state: 'closed' });
});

test('a change on modern reaches legacy only once it is announced', async () => {
  const { legacy, modern, api, call, job, conflict, drained, status } = await startPair();
  await job('backfill');
  modern.edit(2, { tag: 'native' });
  await call('PATCH', '/notes/2', { TXT: 'client' });
  expect(await conflict('2')).toMatchObject({ kind: 'unannounced', owner: 'legacy', fields: ['TAG'] });
  expect(legacy.get(2).TAG).toBeUndefined();

  await api('POST', '/changes', { side: 'modern', key: '2' });
  await drained();
  expect(legacy.get(2)).toMatchObject({ TAG: 'native', TXT: 'client' });
  expect((await status()).conflicts).toBe(0);
});

test('a late announcement does not vouch for an old unannounced change along with its own', async () => {
  const { legacy, modern, api, job, conflict } = await startPair({ sync: { retry: { dead: '1ms' } } });
  await job('backfill');
  modern.edit(2, { text: 'from a backup' });
  await api('PATCH', '', { sync: false });
  await job('reconcile', { repair: true });
  await conflict('2');
  modern.edit(2, { tag: 'native' });
  await api('POST', '/changes', { side: 'modern', key: 2 });
  await api('PATCH', '', { sync: true });
  const asked = modern.seen.length;
  await until(() => modern.seen.length > asked + 5);
  expect(legacy.get(2).TXT).toBe('note 2');
});

test("modern's own creates and deletes reach legacy when they are announced", async () => {
  const { legacy, modern, api, job, drained } = await startPair();
  await job('backfill');
  modern.notes.set('6000', { id: 6000, text: 'native' }).delete('3');
  await api('POST', '/changes', { side: 'modern', key: 6000 });
  await api('POST', '/changes', { side: 'modern', key: 3, deleted: true });
  await drained();
  expect([...legacy.notes.keys()]).toEqual(['1', '2', '6000']);
});

test.each([
  ['legacy', 'sql'],
  ['modern', 'client'],
])('one field changed on both sides is a conflict; keeping %s touches only that field', async (keep, text) => {
  const { legacy, modern, api, call, conflict } = await startMoved();
  legacy.edit(1, { TXT: 'sql', TAG: 'sql' });
  await call('PATCH', '/notes/1', { TXT: 'client' });
  const found = await conflict('1');
  expect([found.fields, JSON.parse(found.legacy).TXT, JSON.parse(found.modern).TXT]).toEqual([
    ['TXT'],
    'sql',
    'client',
  ]);
  expect(await call('PATCH', '/notes/1', { ST: 'C' })).toMatchObject({ status: 200, side: 'modern' });

  expect((await api('POST', '/resolve', { key: 1, keep })).body.state).toBe('current');
  expect(legacy.get(1)).toEqual({ ID: 1, TXT: text, TAG: 'sql', ST: 'C' });
  expect(modern.get(1)).toEqual({ id: 1, text, tag: 'sql', state: 'closed' });
});

test('a conflict stands when the client writes the old value back', async () => {
  const { legacy, modern, call, conflict } = await startMoved();
  legacy.edit(1, { TXT: 'sql' });
  await call('PATCH', '/notes/1', { TXT: 'client' });
  await conflict('1');
  await call('PATCH', '/notes/1', { TXT: 'note 1' });
  await until(async () => JSON.parse((await conflict('1')).modern).TXT === 'note 1');
  expect([legacy.get(1).TXT, modern.get(1).text]).toEqual(['sql', 'note 1']);
});

test('a direct change that the owner cannot take is a conflict, and clients go on writing', async () => {
  const { legacy, api, call, conflict } = await startMoved();
  legacy.edit(1, { ST: 'X' });
  await api('POST', '/changes', { side: 'legacy', key: 1 });
  expect(await conflict('1')).toMatchObject({ kind: 'unmergeable', fields: ['ST'] });
  expect((await call('PATCH', '/notes/1', { TXT: 'client' })).status).toBe(200);
  await api('POST', '/resolve', { key: 1, keep: 'modern' });
  expect(legacy.get(1)).toEqual({ ID: 1, TXT: 'client', ST: 'O' });
});

test('client writes get 503 while a write to the owner is in doubt', async () => {
  const { legacy, modern, api, call, key, drained } = await startMoved({ timeout: '1s', sync: { settle: '2s' } });
  modern.intercept = (request, response, proceed) => (request.method === 'PUT' ? reply(response, 504) : proceed());
  legacy.edit(1, { TAG: 'sql' });
  await api('POST', '/changes', { side: 'legacy', key: 1 });
  await until(async () => (await key(1)).state === 'doubt');
  modern.mend();
  expect((await call('PATCH', '/notes/1', { TXT: 'client' })).status).toBe(503);
  await drained();
  expect((await call('PATCH', '/notes/1', { TXT: 'client' })).body).toMatchObject({ TXT: 'client', TAG: 'sql' });
});
