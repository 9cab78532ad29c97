import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { onCopy, reply, startMoved, startPair } from './pair.js';

const translated = { key: 'path.id', request: 'note', response: 'note' };
const dead = ({ api }) => until(async () => (await api('GET', '/dead')).body.items[0], 'a dead key');

/** Note 1 is on modern, and legacy's endpoint for copies does not take ST. */
async function startStubborn(options) {
  const pair = await startMoved(options);
  onCopy(pair.legacy, (_sent, { ST }) => ({ ST }));
  return pair;
}

test.each([
  ['compare.ignore', { compare: { ignore: ['ST'] } }],
  ['sync.ignore', { sync: { ignore: ['**.S*'] } }],
])("%s does not cover a client's change, which keeps the key where it is", async (_rule, options) => {
  const pair = await startStubborn(options);
  const { legacy, api, call, dial, rolledBack } = pair;
  await call('PATCH', '/notes/1', { ST: 'C' });
  const { why } = await dead(pair);
  expect(why).toMatch(/^ST did not survive the copy to legacy; a client's write/);
  expect(why).not.toMatch(/ignore/);
  await dial(0);
  await call('PATCH', '/notes/1', { TXT: 'later' });
  expect(await call('GET', '/notes/1')).toMatchObject({ side: 'modern', body: { ST: 'C' } });

  legacy.mend();
  await api('POST', '/retry');
  await rolledBack();
  expect(legacy.get(1)).toEqual({ ID: 1, TXT: 'later', ST: 'C' });
});

test('nor does a rule that is added after the copy has failed', async () => {
  const pair = await startStubborn();
  await pair.call('PATCH', '/notes/1', { ST: 'C' });
  expect((await dead(pair)).why).not.toMatch(/ignore/);
  await pair.reconfigure((migration) => Object.assign(migration.sync, { ignore: ['ST'] }));
  expect((await pair.api('POST', '/retry')).body.retried).toBe(1);
  expect((await dead(pair)).owner).toBe('modern');
});

test.each([
  ['has no body', 'POST', '/notes/1/close', undefined],
  ['names none of its fields', 'POST', '/notes/1/close', { reason: 'done' }],
  ['spells the value in another way', 'PATCH', '/notes/1', { TAG: 'CLOSED', TXT: 'client' }],
])('nor does one cover the change of a request that %s', async (_how, ...request) => {
  const pair = await startMoved({
    sync: { ignore: ['TAG'] },
    routes: [{ match: 'POST /notes/:id/close', key: 'path.id' }],
    prepare: ({ legacy }) => legacy.edit(1, { TAG: 'open' }),
  });
  onCopy(pair.legacy, (_sent, { TAG }) => ({ TAG }));
  pair.modern.intercept = (asked, _response, proceed) => {
    if (asked.method !== 'GET') asked.text = '{"tag":"closed"}';
    proceed();
  };
  await pair.call(...request);
  expect((await dead(pair)).why).toMatch(/^TAG did not survive/);
});

test("nor a client's value that modern kept for a field that the mapping leaves out", async () => {
  const pair = await startMoved({
    sync: { ignore: ['AUDIT'] },
    routes: [{ match: 'POST /notes/:id/edit', key: 'path.id' }],
    prepare: ({ legacy }) => legacy.edit(1, { AUDIT: 'old' }),
  });
  await pair.call('POST', '/notes/1/edit', { text: 'echo', AUDIT: 'old' });
  await pair.drained();
  await pair.call('POST', '/notes/1/edit', { text: 'client', AUDIT: 'new' });
  expect((await dead(pair)).why).toMatch(/^AUDIT did not survive/);
});

test('a field that a create carried is not covered either', async () => {
  const pair = await startPair({ sync: { creates: 'modern', ignore: ['ST'] } });
  onCopy(pair.legacy, () => ({ ST: 'O' }));
  await pair.call('POST', '/notes', { TXT: 'new', ST: 'C' });
  expect(await dead(pair)).toMatchObject({ key: '5000', owner: 'modern' });
});

test("a key does not move to a modern that drops a client's change to an ignored field", async () => {
  const pair = await startPair({ sync: { ignore: ['ST'] } });
  await pair.job('backfill');
  onCopy(pair.modern, (_sent, { state }) => ({ state }));
  await pair.call('PATCH', '/notes/1', { ST: 'C' });
  await dead(pair);
  await pair.dial(100);
  expect(await pair.call('GET', '/notes/1')).toMatchObject({ side: 'legacy', body: { ST: 'C' } });
});

test('a field that the mapping does not carry stays on legacy, and holds nothing up', async () => {
  const { legacy, call, job, dial, drained, rolledBack } = await startPair({ sync: { ignore: ['AUDIT'] } });
  await job('backfill');
  await call('PATCH', '/notes/1', { AUDIT: 'client' });
  await drained();
  await dial(100);
  expect((await call('PATCH', '/notes/1', { TXT: 'modern' })).side).toBe('modern');
  await rolledBack();
  expect(legacy.get(1)).toMatchObject({ AUDIT: 'client', TXT: 'modern' });
});

test('a field that a client left out of a PUT is removed, though it is ignored', async () => {
  const { legacy, call, drained } = await startMoved({
    sync: { ignore: ['TAG'] },
    routes: [{ match: 'PUT /notes/:id', ...translated }],
    prepare: (sides) => sides.legacy.edit(1, { TAG: 'old' }),
  });
  await call('PUT', '/notes/1', { ID: 1, TXT: 'whole', ST: 'O' });
  await drained();
  expect(legacy.get(1)).toEqual({ ID: 1, TXT: 'whole', ST: 'O' });
});

test('sides that stamp every write agree, also when a client sends the stamp back, and a stamp alone is not copied', async () => {
  const { legacy, modern, call, drained, status } = await startMoved({ sync: { ignore: ['TAG'] } });
  let second = 10;
  const stamp = () => `2026-01-01T00:00:${second++}Z`;
  onCopy(legacy, () => ({ TAG: stamp() }));
  modern.intercept = (request, _response, proceed) => {
    if (request.method === 'PATCH') request.text = JSON.stringify({ ...JSON.parse(request.text), tag: stamp() });
    proceed();
  };
  for (const TXT of ['a', 'b', 'b']) {
    await call('PATCH', '/notes/1', { ...(await call('GET', '/notes/1')).body, TXT });
    await drained();
  }
  expect([legacy.get(1).TXT, legacy.writes().length, (await status()).dead]).toEqual(['b', 2, 0]);
});

test('a backfill writes nothing to a modern that differs only in its stamps', async () => {
  const { modern, job } = await startPair({
    count: 1,
    sync: { ignore: ['TAG'] },
    prepare(sides) {
      sides.legacy.edit(1, { TAG: '2009-01-01 10:00:00' });
      sides.modern.edit(1, { id: 1, text: 'note 1', state: 'open', tag: '2026-01-01T00:00:00Z' });
      sides.modern.intercept = (request, response, proceed) =>
        request.method === 'GET' ? proceed() : reply(response, 500);
    },
  });
  expect(await job('backfill')).toMatchObject({ done: 1, failed: 0, conflicts: 0 });
  expect(modern.writes()).toEqual([]);
});
