import { expect, test } from 'vitest';
import { startOperated } from '../support/operated.js';
import { until } from '../support/process.js';
import { reply, startMoved } from './pair.js';

test('a dead key of which modern holds nothing of its own can be forgotten', async () => {
  const { kill, run, status, key, legacy } = await startOperated();
  await kill(1);
  expect(await run('dead', 'notes', '1', '--forget')).toMatchObject({ code: 0 });
  expect([(await status()).dead, (await key(1)).state, legacy.get(1).TXT]).toEqual([0, 'unknown', 'changed']);
  expect((await run('dead', 'notes', '--forget')).stderr).toMatch(/needs a migration and a key/);
});

test.each([
  ['write', 'PATCH', { TXT: 'client' }, /modern has a TXT that legacy lacks/],
  ['delete', 'DELETE', undefined, /deleted on modern/],
])('a key is not forgotten while legacy lacks its %s', async (_what, method, body, why) => {
  const { legacy, api, call, status, key } = await startMoved();
  legacy.intercept = (request, response, proceed) => (request.method === 'GET' ? proceed() : reply(response, 422));
  await call(method, '/notes/1', body);
  await until(async () => (await status()).dead === 1);
  expect(await api('POST', '/forget', { key: 1 })).toMatchObject({
    status: 409,
    body: { detail: expect.stringMatching(why) },
  });
  expect((await key(1)).owner).toBe('modern');
});

test('nor where modern gives an error with an ID of its own for a key that was written there', async () => {
  const { modern, api, call } = await startMoved();
  modern.intercept = ({ method, url }, response, proceed) =>
    method === 'GET' && url === '/notes/1' ? reply(response, 200, { id: 'error-7' }) : proceed();
  await call('PATCH', '/notes/1', { TXT: 'client' });
  expect((await api('POST', '/forget', { key: 1 })).body.detail).toMatch(/not known what the sides hold/);
});

test('nor while modern cannot be read', async () => {
  const { modern, api } = await startMoved();
  modern.intercept = (_request, response) => reply(response, 500);
  expect((await api('POST', '/forget', { key: 1 })).body.detail).toMatch(/not known what the sides hold/);
});

test('a write to an alias leaves no key, and reaches modern under the key that it stands for', async () => {
  const { legacy, modern, call, drained, key } = await startMoved();
  legacy.intercept = (request, _response, proceed) => {
    request.url = request.url.replace('mine', '1');
    proceed();
  };
  expect((await call('PATCH', '/notes/mine', { TXT: 'client' })).side).toBe('legacy');
  expect((await call('GET', '/notes/1')).body.TXT).toBe('client');
  await drained();
  expect([modern.get(1).text, modern.get('mine'), (await key('mine')).state]).toEqual(['client', undefined, 'unknown']);
  await call('DELETE', '/notes/mine');
  expect((await call('GET', '/notes/1')).status).toBe(404);
});
