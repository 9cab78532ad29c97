import { expect, test } from 'vitest';
import { startThings } from '../server/things.js';
import { until } from '../support/process.js';

async function startBackfilled(options = {}) {
  const things = await startThings({ percent: 0, ...options });
  const { proxy, ask } = things;
  await proxy.dial('things', { lists: 100 });
  expect((await ask('GET', '/things'))[1]).toBe('legacy');
  await proxy.admin('POST', '/api/migrations/things/backfill', {});
  await until(async () => (await ask('GET', '/things'))[1] === 'modern', 'modern to serve a list');
  return things;
}

test('once a backfill is done modern serves lists, with every write before them', async () => {
  const { ask, modern, proxy } = await startBackfilled();
  const { answer } = modern;
  modern.answer = (request, response) => setTimeout(answer, request.method === 'PUT' ? 100 : 0, request, response);
  expect((await ask('PATCH', '/things/1', { STAT: 'D' }))[1]).toBe('legacy');
  const [, side, list] = await ask('GET', '/things');
  expect([side, list]).toEqual(['modern', expect.arrayContaining([{ ID: '1', STAT: 'D' }])]);
  await proxy.dial('things', { lists: 0 });
  expect((await ask('GET', '/things'))[1]).toBe('legacy');
});

test('legacy answers if modern still lacks a write, or fails', async () => {
  const { ask, modern } = await startBackfilled({ sync: { wait: '100ms' } });
  modern.meddle = (_request, response) => response.writeHead(500).end();
  expect((await ask('GET', '/things')).slice(0, 2)).toEqual([200, 'legacy']);
  modern.meddle = undefined;
  const { answer } = modern;
  modern.answer = (request, response) =>
    request.method === 'PUT' ? response.writeHead(500).end() : answer(request, response);
  await ask('PATCH', '/things/1', { STAT: 'D' });
  expect(await ask('GET', '/things')).toEqual([200, 'legacy', expect.arrayContaining([{ ID: '1', STAT: 'D' }])]);
});
