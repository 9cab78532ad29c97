import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { nowhere, reply, startMoved } from './pair.js';

const answerCopies = (side, status) => {
  side.intercept = (request, response, proceed) => (request.method === 'PUT' ? reply(response, status) : proceed());
};

async function changeOnLegacy({ legacy, api }) {
  legacy.edit(1, { TAG: 'sql' });
  await api('POST', '/changes', { side: 'legacy', key: 1 });
}

test.each([409, 403, 500])('a merge that gets %i for good is a conflict, and clients go on writing', async (status) => {
  const pair = await startMoved();
  const { legacy, modern, api, call, conflict, rolledBack } = pair;
  answerCopies(modern, status);
  await changeOnLegacy(pair);
  expect(await conflict('1')).toMatchObject({ kind: 'unmergeable', fields: ['TAG'] });
  for (const TXT of ['a', 'b', 'c']) expect((await call('PATCH', '/notes/1', { TXT })).status).toBe(200);

  await api('POST', '/resolve', { key: 1, keep: 'modern' });
  await rolledBack();
  expect(legacy.get(1)).toEqual({ ID: 1, TXT: 'c', ST: 'O' });
});

test('a refused merge passes by itself once the owner takes it', async () => {
  const pair = await startMoved();
  answerCopies(pair.modern, 409);
  await changeOnLegacy(pair);
  await pair.conflict('1');
  pair.modern.mend();
  await pair.call('PATCH', '/notes/1', { TXT: 'client' });
  await pair.drained();
  expect(pair.modern.get(1)).toMatchObject({ tag: 'sql', text: 'client' });
});

test('a merge that was stored and then answered 500 is not made again over a later write', async () => {
  const pair = await startMoved();
  const { legacy, modern, call, drained } = pair;
  modern.intercept = (request, response, proceed) => {
    if (request.method !== 'PUT') return proceed();
    proceed(nowhere);
    reply(response, 500);
  };
  await changeOnLegacy(pair);
  await until(() => modern.get(1).tag === 'sql');
  await call('PATCH', '/notes/1', { TAG: 'client' });
  await drained();
  expect([legacy.get(1).TAG, modern.get(1).tag]).toEqual(['client', 'client']);
});

test('merges that keep ending in doubt become a conflict, and stop holding writes back', async () => {
  const pair = await startMoved({ timeout: '1s', sync: { settle: '1ms' } });
  const { modern, call, conflict } = pair;
  answerCopies(modern, 504);
  await changeOnLegacy(pair);
  expect((await conflict('1')).why).toMatch(/keeps getting no definite answer/);
  const merges = modern.writes().length;
  for (const TXT of ['a', 'b']) {
    expect((await call('PATCH', '/notes/1', { TXT })).status).toBe(200);
    await until(async () => JSON.parse((await conflict('1')).modern).TXT === TXT);
  }
  expect(
    modern
      .writes()
      .slice(merges)
      .map(({ method }) => method),
  ).toEqual(['PATCH', 'PATCH']);
});

test('one merge in doubt is tried again, whatever other failures came before it', async () => {
  const pair = await startMoved({ timeout: '1s', sync: { settle: '1ms', retry: { attempts: 9 } } });
  const { modern, drained } = pair;
  const statuses = [500, 500, 504];
  modern.intercept = (request, response, proceed) =>
    request.method === 'PUT' && statuses.length > 0 ? reply(response, statuses.shift()) : proceed();
  await changeOnLegacy(pair);
  await until(() => modern.get(1).tag === 'sql');
  await drained();
  expect(statuses).toEqual([]);
});

test.each([409, 504])('a key whose merge gets %i goes back to a legacy that lacks nothing', async (status) => {
  const pair = await startMoved({ timeout: '1s' });
  const { legacy, modern, call, dial, drained, key, api } = pair;
  answerCopies(modern, status);
  await changeOnLegacy(pair);
  await until(async () => ['conflict', 'doubt'].includes((await key(1)).state));
  await dial(0);
  expect(await call('PATCH', '/notes/1', { TXT: 'client' })).toMatchObject({ side: 'legacy', body: { TAG: 'sql' } });
  // The merge lands late.
  if (status === 504) modern.edit(1, { tag: 'sql' });
  modern.mend();
  await api('POST', '/retry');
  await drained();
  expect([legacy.get(1).TXT, modern.get(1)]).toMatchObject(['client', { text: 'client', tag: 'sql' }]);
});
