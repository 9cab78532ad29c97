import { describe, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { startRecorder } from '../support/servers.js';
import { legacyNote, reply, startMoved, startPair } from '../sync/pair.js';

const isCopy = ({ headers }) => 'x-strangler-copy' in headers;
const noList = { list: undefined };

describe('what is not the entity', () => {
  test.each([
    ['a view', 'recent', { TXT: 'every note of every user' }],
    ['a view that echoes its name', 'recent', { ID: 'recent', ROWS: [legacyNote(1)] }],
    ['an alias', 'mine', legacyNote(2)],
    ['another spelling', '2-title', legacyNote(2)],
    ['a list', 'all', [legacyNote(1), legacyNote(2)]],
  ])('%s is served by legacy as the client sees it, and leaves nothing behind', async (_, name, forSync) => {
    const { legacy, modern, call, key, status } = await startPair({ toggles: { percent: 100 } });
    legacy.intercept = (request, response, proceed) =>
      request.url === `/notes/${name}` ? reply(response, 200, isCopy(request) ? forSync : { own: true }) : proceed();
    expect(await call('GET', `/notes/${name}`)).toMatchObject({ side: 'legacy', body: { own: true } });
    expect([modern.writes(), (await key(name)).state]).toEqual([[], 'unknown']);
    expect(await status()).toMatchObject({ backlog: 0, paused: null });
    expect((await call('GET', '/notes/1')).side).toBe('modern');
  });

  test.each([
    ['sync.legacy.key', { legacy: { ...noList, key: 'ID' }, modern: noList }, false],
    ['creates', { legacy: noList, modern: noList }, true],
    ["modern's list, through the mapping", { legacy: noList }, false],
  ])('the key field follows from %s', async (_, sync, keepsCreates) => {
    const { legacy, modern, call, reconfigure, api } = await startPair({ sync, toggles: { percent: 100 } });
    await reconfigure((notes) => {
      notes.routes = notes.routes.filter((route) => keepsCreates || !route.creates);
    });
    await api('POST', '/backfill/keys', { keys: [1] });
    legacy.notes.set('recent', { TXT: 'a view' });
    expect((await call('GET', '/notes/recent')).side).toBe('legacy');
    expect([...modern.notes.keys()]).toEqual(['1']);
  });

  test('entities that do not hold their key are still copied', async () => {
    const { legacy, modern, job } = await startPair({ count: 0 });
    for (const id of [1, 2, 3]) legacy.notes.set(String(id), { TXT: `note ${id}` });
    legacy.intercept = ({ url }, response, proceed) =>
      url.includes('?') ? reply(response, 200, url.endsWith('=1') ? [1, 2, 3].map((ID) => ({ ID })) : []) : proceed();
    expect(await job('backfill')).toMatchObject({ copied: 3, failed: 0, problems: [] });
    expect(modern.get(2)).toEqual({ text: 'note 2' });
  });

  let trace = 0;
  test.each([
    ['an error document', () => ({ ok: false, error: 'token expired' })],
    ['an error that echoes the key', (url) => ({ id: url.split('/')[2], error: 'token expired', trace: trace++ })],
    ['an empty object', () => ({})],
    ['one entity for every key', () => ({ id: 77, text: 'cached', state: 'open' })],
  ])('%s from the owner never reaches legacy, even after a restart', async (_, answer) => {
    const { legacy, modern, call, api, reconfigure, status } = await startMoved();
    for (const id of [2, 3]) await call('GET', `/notes/${id}`);
    modern.intercept = ({ url }, response) => reply(response, 200, answer(url));
    await reconfigure(() => {});
    await api('POST', '/rollback');
    await until(async () => (await status()).keys.modern === 0);
    expect([legacy.writes(), [...legacy.notes.values()]]).toEqual([[], [1, 2, 3].map(legacyNote)]);
  });

  test('a side that has never shown a key is not believed when it gives a made-up key the same document', async () => {
    const { legacy, modern, call } = await startPair({ toggles: { percent: 100 } });
    legacy.intercept = (request, response, proceed) =>
      isCopy(request) ? reply(response, 200, { TXT: 'please sign in', TAG: `${trace++}` }) : proceed();
    expect(await call('GET', '/notes/1')).toMatchObject({ side: 'legacy', body: legacyNote(1) });
    expect(modern.writes()).toEqual([]);
  });

  test.each([
    ['few', { TXT: 'please sign in' }],
    ['most', { TXT: 'please sign in', ST: 'C' }],
  ])(
    "an error with %s of the entity's fields is not copied though the side mends before the probe",
    async (_, error) => {
      const { legacy, modern, call, drained } = await startPair();
      legacy.intercept = (request, response, proceed) => {
        if (!/^\/notes\/\d{10}$/.test(request.url)) return isCopy(request) ? reply(response, 200, error) : proceed();
        legacy.mend();
        proceed();
      };
      await call('PATCH', '/notes/1', { TXT: 'new' });
      await drained();
      expect(modern.writes().map(({ text }) => JSON.parse(text))).toEqual([{ id: 1, text: 'new', state: 'open' }]);
    },
  );

  test.each([
    ['takes turns', (turn) => turn % 2 === 0],
    ['picks it many times running, but not for the made-up key', (turn) => turn % 8 !== 1],
  ])('a broken instance does not empty the entity on legacy, where the balancer %s', async (_, isBroken) => {
    const { legacy, modern, call, status } = await startMoved();
    let turn = 0;
    modern.intercept = (request, response, proceed) => {
      const broken = isCopy(request) && isBroken(turn++);
      return broken ? reply(response, 200, { id: Number(request.url.split('/')[2]), maintenance: true }) : proceed();
    };
    await call('PATCH', '/notes/1', { TXT: 'new' });
    await until(async () => legacy.writes().length > 0 || (await status()).dead > 0);
    expect(turn).toBeGreaterThan(1);
    expect(legacy.get(1)).toMatchObject({ TXT: expect.any(String), ST: legacyNote(1).ST });
  });

  test('an entity that a client has half emptied is copied from a side that takes six calls between pauses', async () => {
    const { legacy, modern, call } = await startMoved({
      routes: [{ match: 'PUT /notes/:id', key: 'path.id', request: 'note', response: 'note' }],
      prepare: ({ legacy }) => legacy.edit(1, { TAG: 'a' }),
    });
    let calls = 0;
    modern.intercept = (_request, response, proceed) => (++calls % 7 === 0 ? reply(response, 429) : proceed());
    await call('PUT', '/notes/1', { ID: 1, ST: 'C' });
    await until(() => legacy.get(1).ST === 'C');
    expect([legacy.get(1), calls > 7]).toEqual([{ ID: 1, ST: 'C' }, true]);
  });

  test('an error for one key that echoes it does not empty the entity on legacy', async () => {
    const { legacy, modern, api, status } = await startMoved();
    modern.notes.set('1', { id: 1, error: 'locked' });
    await api('POST', '/rollback');
    await until(async () => (await status()).keys.modern === 0);
    expect([legacy.writes(), legacy.get(1)]).toEqual([[], legacyNote(1)]);
  });

  test.each([
    ['has no list', { legacy: noList }],
    ['fails its list', {}],
  ])('a view is told from an entity at the very first request, where legacy %s', async (_, sync) => {
    const { legacy, modern, call } = await startPair({ sync, toggles: { percent: 100 } });
    legacy.notes.set('recent', { TXT: 'a view' });
    legacy.intercept = ({ url }, response, proceed) => (url.includes('?') ? reply(response, 500) : proceed());
    expect([(await call('GET', '/notes/recent')).side, modern.writes()]).toEqual(['legacy', []]);
  });

  test('an error that echoes the key is not copied, though it is the first thing read', async () => {
    const { legacy, modern, call } = await startPair({ toggles: { percent: 100 } });
    legacy.intercept = (request, response, proceed) =>
      isCopy(request) ? reply(response, 200, { ID: request.url.split('/')[2], error: 'expired' }) : proceed();
    expect([(await call('GET', '/notes/1')).body, modern.writes()]).toEqual([legacyNote(1), []]);
  });

  test.each([
    ['modern', { id: 1, error: 'denied' }],
    ['legacy', { ID: 1, error: 'denied' }],
    ['legacy', { ID: 1, GRUND: 'gesperrt' }],
  ])('a refusal by %s of an entity that it has looked up replaces nothing: %j', async (name, refusal) => {
    const pair = await startMoved();
    pair[name].intercept = (request, response, proceed) =>
      isCopy(request) && request.url === '/notes/1' ? reply(response, 200, refusal) : proceed();
    await pair.call('PATCH', '/notes/1', { TXT: 'new' });
    await until(async () => /not the entity/.test((await pair.key(1)).why));
    expect([pair.legacy.get(1), pair.modern.get(1)]).toEqual([legacyNote(1), { id: 1, text: 'new', state: 'open' }]);
  });

  test('a login page is a finding, and no agreement', async () => {
    const { legacy, job } = await startMoved();
    legacy.intercept = ({ url }, response, proceed) =>
      url === '/notes/2' ? response.writeHead(200, { 'content-type': 'text/html' }).end('<form>') : proceed();
    expect((await job('reconcile')).findings).toMatchObject([{ key: '2', why: expect.stringMatching(/login page/) }]);
  });

  test("a client's write that removes most fields is still copied", async () => {
    const { legacy, modern, api, drained } = await startMoved();
    modern.notes.set('1', { id: 1 });
    await api('POST', '/changes', { side: 'modern', key: 1 });
    await drained();
    expect(legacy.get(1)).toEqual({ ID: 1 });
  });
});

test('an instance behind a balancer that answers 404 to everything does not turn a redirected delete into one', async () => {
  const { legacy, modern, call, drained } = await startMoved();
  let turn = 0;
  modern.intercept = ({ method }, response, proceed) =>
    method === 'DELETE'
      ? reply(response, 302, {}, { location: '/login' })
      : turn++ % 2
        ? proceed()
        : reply(response, 404);
  for (const first of [0, 1]) {
    turn = first;
    expect((await call('DELETE', '/notes/1')).status).toBe(302);
    await drained();
  }
  expect(legacy.get(1)).toEqual(legacyNote(1));
});

describe('a side with two URLs', () => {
  async function startTwo() {
    const pair = await startMoved();
    const second = await startRecorder((request, response) => pair.modern.answer(request, response));
    await pair.reconfigure((notes) => {
      notes.modern.url = [pair.modern.url, second.url];
    });
    return { ...pair, second };
  }

  test("one URL's 404 deletes nothing", async () => {
    const { legacy, modern, second, call, api, drained, key } = await startTwo();
    await call('GET', '/notes/2');
    second.answer = (_request, response) => reply(response, 404);
    for (let turn = 0; turn < 4; turn++) {
      await api('POST', '/changes', { side: 'modern', key: 1, deleted: true });
      await drained();
    }
    expect(second.seen.some(({ url }) => url === '/notes/1')).toBe(true);
    expect([legacy.get(1), modern.notes.has('1'), (await key(1)).state]).toEqual([legacyNote(1), true, 'current']);
  });

  test('a delete is copied while one URL is away', async () => {
    const { legacy, modern, second, api } = await startTwo();
    await second.stop();
    modern.notes.delete('1');
    await api('POST', '/changes', { side: 'modern', key: 1, deleted: true });
    await until(() => !legacy.get(1));
    expect(legacy.notes.size).toBe(2);
  });
});
