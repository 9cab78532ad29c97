import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { legacyNote, nowhere, onCopy, reply, startPair } from './pair.js';

const isRehearsal = ({ method, headers }) => method !== 'GET' && headers['x-strangler-shadow'] === '1';

/** Notes are copied and on legacy. `rehearsed(response, proceed)` stands in front of modern's rehearsals. */
async function startRehearsing(rehearsed, options = {}) {
  const pair = await startPair({
    ...options,
    toggles: { shadow: 100 },
    prepare({ migration }) {
      migration.always = options.always;
      for (const route of migration.routes.slice(1, 3)) route.rehearse = true;
    },
  });
  const { modern } = pair;
  await pair.job('backfill');
  modern.edit(1, { own: 'before' });
  modern.intercept = (request, response, proceed) =>
    isRehearsal(request) ? rehearsed(response, proceed, pair) : proceed();
  return { ...pair, rehearsals: () => modern.seen.filter(isRehearsal).length };
}

const spoil = ({ modern }) => modern.edit(1, { text: 'wrong', tag: 'stray', own: 'rehearsed' });
const LEVEL = { id: 1, text: 'client', state: 'open', own: 'before' };

test("modern gets its whole document back with legacy's new state, and what it announced meanwhile is not believed", async () => {
  const pair = await startRehearsing(async (_response, proceed, { api }) => {
    await api('POST', '/changes', { side: 'modern', key: 1, deleted: true });
    proceed();
    spoil(pair);
  });
  const { legacy, modern, api, call, drained, rehearsals, status } = pair;
  await call('PATCH', '/notes/1', { TXT: 'client' });
  await until(rehearsals);
  await drained();
  await api('POST', '/changes', { side: 'modern', key: 1 });
  await drained();
  expect([modern.get(1), legacy.get(1)]).toEqual([LEVEL, { ...legacyNote(1), TXT: 'client' }]);
  expect([legacy.writes().length, (await status()).conflicts]).toEqual([1, 0]);
  await until(async () =>
    (await status()).warnings.some((each) => /announced a change to 1 during a rehearsal/.test(each)),
  );
});

test('a delete that legacy refused and modern made is taken back', async () => {
  const { legacy, modern, call, drained, rehearsals } = await startRehearsing((_response, proceed) => proceed());
  legacy.intercept = ({ method }, response, proceed) => (method === 'DELETE' ? reply(response, 409) : proceed());
  await call('DELETE', '/notes/1');
  await until(rehearsals);
  await drained();
  expect([modern.get(1), legacy.get(1)]).toEqual([{ ...LEVEL, text: 'note 1' }, legacyNote(1)]);
});

test('a delete that both made needs no other', async () => {
  const { modern, call, drained, rehearsals, key } = await startRehearsing((_response, proceed) => proceed());
  await call('DELETE', '/notes/1');
  await until(rehearsals);
  await drained();
  expect([(await key(1)).state, modern.seen.filter(({ method }) => method === 'DELETE').length]).toEqual([
    'deleted',
    1,
  ]);
});

test('a rehearsal in doubt keeps the key on legacy until it can no longer land, and is then undone', async () => {
  const pair = await startRehearsing((response, proceed) => [proceed(nowhere), reply(response, 504)], {
    timeout: '2s',
  });
  const { modern, call, dial, drained, key } = pair;
  await call('PATCH', '/notes/1', { TXT: 'client' });
  await until(async () => (await key(1)).state === 'doubt');
  spoil(pair);
  await dial(100);
  expect(await call('GET', '/notes/1')).toMatchObject({ side: 'legacy', body: { TXT: 'client' } });
  await drained();
  expect(modern.get(1)).toEqual(LEVEL);
});

test('what cannot be undone on modern keeps the key on legacy, and is never merged', async () => {
  const pair = await startRehearsing((_response, proceed) => {
    proceed();
    spoil(pair);
    onCopy(pair.modern, () => ({ tag: 'stray' }));
  });
  const { legacy, api, call, dial, key } = pair;
  await call('PATCH', '/notes/1', { TXT: 'client' });
  await until(async () => (await key(1)).state === 'dead');
  await api('POST', '/changes', { side: 'modern', key: 1 });
  await pair.job('reconcile', { repair: true });
  await dial(100);
  expect((await key(1)).why).toMatch(/after a rehearsal: TAG did not survive/);
  expect([(await call('GET', '/notes/1')).side, legacy.get(1).TAG]).toEqual(['legacy', undefined]);
});

test("none is sent over modern's own change, past another write, or while modern serves lists", async () => {
  const { legacy, modern, call, dial, conflict, rehearsals } = await startRehearsing((_response, proceed) => proceed());
  modern.edit(2, { tag: 'native' });
  await call('PATCH', '/notes/2', { TXT: 'client' });

  const held = [];
  legacy.intercept = ({ text }, _response, proceed) => (text.includes('first') ? held.push(proceed) : proceed());
  const first = call('PATCH', '/notes/1', { TXT: 'first' });
  await until(() => held.length);
  await call('PATCH', '/notes/1', { TAG: 'second' });
  held[0]();
  await first;

  await conflict('2');
  await dial({ lists: 1 });
  await call('PATCH', '/notes/3', { TXT: 'client' });
  await until(() => modern.get(1).text === 'first' && modern.get(3).text === 'client');
  expect([rehearsals(), modern.get(2).tag]).toEqual([0, 'native']);
});

test("a key that modern's own clients change is not rehearsed", async () => {
  const { legacy, modern, api, call, drained, rehearsals } = await startRehearsing((_response, proceed) => proceed());
  modern.edit(1, { tag: 'native' });
  await api('POST', '/changes', { side: 'modern', key: 1 });
  await drained();
  for (const key of [1, 2]) await call('PATCH', `/notes/${key}`, { TXT: 'client' });
  await drained();
  expect([rehearsals(), legacy.get(1).TAG, modern.get(1).text]).toEqual([1, 'native', 'client']);
});

test('a write that asks for another key is not rehearsed', async () => {
  const { legacy, call, drained, rehearsals } = await startRehearsing((_response, proceed) => proceed());
  legacy.intercept = ({ method }, response, proceed) => (method === 'PATCH' ? reply(response, 422) : proceed());
  await call('PATCH', '/notes/1', { ID: 9 });
  await call('PATCH', '/notes/2', { ID: 2 });
  await drained();
  expect(rehearsals()).toBe(1);
});

test('an ignored field that modern keeps from a refused write keeps the key on legacy', async () => {
  const pair = await startRehearsing(
    (_response, proceed) => {
      proceed();
      onCopy(pair.modern, (_sent, { state }) => ({ state }));
    },
    { sync: { ignore: ['ST'] } },
  );
  const { legacy, modern, api, call, key } = pair;
  legacy.intercept = ({ method }, response, proceed) => (method === 'PATCH' ? reply(response, 403) : proceed());
  await call('PATCH', '/notes/1', { ST: 'C' });
  await until(async () => (await key(1)).state === 'dead');
  expect((await key(1)).why).toMatch(/after a rehearsal: ST did not survive/);

  // A change of legacy's own excuses nothing.
  const { attempts } = await key(1);
  legacy.edit(1, { TXT: 'by a job' });
  await api('POST', '/changes', { side: 'legacy', key: 1 });
  await until(async () => modern.get(1).text === 'by a job' && (await key(1)).attempts !== attempts);
  expect((await key(1)).state).toBe('dead');
});

test("none is sent while a tester's list is on its way to modern", async () => {
  const always = { 'header.x-tester': 'yes' };
  const { modern, call, drained, rehearsals } = await startRehearsing((_response, proceed) => proceed(), { always });
  await call('PATCH', '/notes/1', { TXT: 'rehearsed' });
  await until(rehearsals);
  await drained();

  const held = [];
  modern.intercept = ({ headers }, _response, proceed) => (headers['x-tester'] ? held.push(proceed) : proceed());
  const list = call('GET', '/notes', undefined, { 'x-tester': 'yes' });
  await until(() => held.length);
  await call('PATCH', '/notes/2', { TXT: 'copied' });
  await until(() => modern.get(2).text === 'copied');
  held[0]();
  expect([(await list).side, rehearsals()]).toEqual(['modern', 1]);
});
