import { expect, test } from 'vitest';
import { startOperated } from '../support/operated.js';
import { startRecorder } from '../support/servers.js';
import { reply, startPair } from '../sync/pair.js';

const isCopy = ({ headers }) => 'x-strangler-copy' in headers;

async function findings({ api }, body = {}) {
  const { checks } = (await api('POST', '/doctor', body)).body;
  return checks
    .filter(({ result }) => result === 'finding')
    .map(({ side, check, saw, change }) => `${side ?? 'both'}: ${check}: ${saw} ${change}`);
}

test('sound sides pass with nothing written, and a finding exits 1 with what to change', async () => {
  const { run, job, legacy, modern, status } = await startOperated({ count: 12 });
  const first = await run('doctor', 'notes');
  expect(first).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/ok +legacy: reads show the key\n +12 entities/),
  });
  expect([legacy.writes(), modern.writes(), (await status()).keys]).toEqual([[], [], { legacy: 0, modern: 0 }]);

  await job('backfill');
  legacy.edit(3, { RANK: 1 });
  expect(await run('doctor')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(
      /FINDING +legacy: entities survive the mapping\n +RANK would not come back.*\n +→ Map/,
    ),
  });
});

const FAULTS = {
  'a key that reads show in another field': [
    ({ reconfigure }) => reconfigure(({ sync }) => Object.assign(sync.legacy, { key: 'NO' })),
    /^legacy: reads show the key: .*no NO/,
  ],
  'a 200 for a key that is absent': [
    ({ legacy }) => {
      legacy.intercept = ({ url }, response, proceed) =>
        /\/\d+$/.test(url) && !legacy.get(url.split('/')[2]) ? reply(response, 200, { ERR: 'none' }) : proceed();
    },
    /^legacy: a made-up key is absent: .*sync.legacy.gone/,
  ],
  'a list that leaves one out': [
    ({ legacy }) => {
      legacy.intercept = ({ url }, response, proceed) =>
        url.endsWith('page=1') ? reply(response, 200, [legacy.get(1), legacy.get(3)]) : proceed();
    },
    /^legacy: the list is complete: Legacy has key 2/,
  ],
  'a value that the mapping refuses': [
    ({ legacy }) => legacy.edit(2, { ST: 'X' }),
    /^legacy: entities survive the mapping: Entity 2 .*ST/,
  ],
  'a URL with other data': [
    async ({ modern, reconfigure }) => {
      const second = await startRecorder((request, response) =>
        request.url === '/notes/1' ? reply(response, 404) : modern.answer(request, response),
      );
      await reconfigure((notes) => Object.assign(notes.modern, { url: [modern.url, second.url] }));
    },
    /^modern: every URL agrees: http.* does not have 1/,
  ],
  'ID ranges that are close': [
    async ({ modern, reconfigure }) => {
      modern.notes.set('40', { id: 40, text: 'born here' });
      await reconfigure(({ sync }) => Object.assign(sync, { creates: 'dial' }));
    },
    /^both: ID ranges cannot meet: .*legacy have reached 3.*modern start at 40/,
  ],
  'an open door': [
    ({ legacy }) => {
      legacy.intercept = (request, response, proceed) => (isCopy(request) ? proceed() : reply(response, 401));
    },
    /^both: modern refuses strangers.*legacy answers 401 and modern answers 200/,
  ],
};

test.each(Object.keys(FAULTS))('doctor names %s, and nothing else', async (name) => {
  const [spoil, found] = FAULTS[name];
  const pair = await startPair();
  await pair.job('backfill');
  await spoil(pair);
  const all = await findings(pair);
  expect(all).not.toEqual([]);
  for (const each of all) expect(each).toMatch(found);
});

test('a door that identity keeps shut is no finding', async () => {
  const pair = await startPair();
  await pair.job('backfill');
  FAULTS['an open door'][0](pair);
  await pair.reconfigure((notes) =>
    Object.assign(notes, { identity: { ask: 'GET /me', headers: { 'x-user': 'body.id' } } }),
  );
  const { checks } = (await pair.api('GET', '/doctor')).body;
  expect(checks.filter(({ check }) => /strangers/.test(check)).map(({ result }) => result)).toContain('ok');
  expect(await findings(pair)).toEqual([]);
});

test('a trial copy writes to both sides and changes neither', async () => {
  const pair = await startPair({ sync: { legacy: { send: 'changed' } } });
  const before = pair.legacy.get(2);
  const { checks } = (await pair.api('POST', '/doctor', { write: 2 })).body;
  expect(checks.filter(({ check }) => check === 'trial copy')).toMatchObject([
    { side: 'modern', result: 'ok' },
    { side: 'legacy', result: 'ok' },
  ]);
  expect([pair.legacy.writes().length, pair.legacy.get(2), pair.modern.notes.size]).toEqual([1, before, 1]);
});

test('a trial copy that legacy refuses is a finding', async () => {
  const pair = await startPair();
  pair.legacy.intercept = ({ method }, response, proceed) => (method === 'PUT' ? reply(response, 405) : proceed());
  expect(await findings(pair, { write: 2 })).toEqual([expect.stringMatching(/^legacy: trial copy: .*405/)]);
});
