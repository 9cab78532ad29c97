import { describe, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { nowhere, reply, startMoved, startPair } from './pair.js';

const redirect = (response, location) => reply(response, 302, {}, { location });

describe('after a redirect, reading decides', () => {
  const options = {
    sync: { creates: 'modern' },
    prepare: ({ migration }) => Object.assign(migration.routes[3], { creates: 'header.location' }),
  };

  test.each(['/login', '/notes/denied'])('a create that is sent to %s leaves no key and nothing open', async (to) => {
    const { modern, call, status, key } = await startPair(options);
    modern.intercept = ({ method }, response, proceed) => (method === 'POST' ? redirect(response, to) : proceed());
    expect((await call('POST', '/notes', { TXT: 'new' })).status).toBe(302);
    await until(async () => (await status()).openCreates === 0, 'the create to close', 4000);
    expect(await status()).toMatchObject({ backlog: 0, conflicts: 0, faults: [], keys: { modern: 0 } });
    expect((await key(to.split('/').at(-1))).state).toBe('unknown');
  });

  test.each(['/notes/5000', '/welcome', '/authors/2'])(
    'a create that was made, and then sent to %s, reaches legacy',
    async (to) => {
      const { legacy, modern, call, job } = await startPair(options);
      await job('backfill');
      modern.intercept = ({ method }, response, proceed) =>
        method === 'POST' ? [proceed(nowhere), redirect(response, to)] : proceed();
      await call('POST', '/notes', { TXT: 'new' });
      expect((await until(() => legacy.get(5000))).TXT).toBe('new');
    },
  );

  test('one that made nothing vouches for one entity that modern alone has, and not for all', async () => {
    const { legacy, modern, call, status } = await startPair({
      ...options,
      sync: { ...options.sync, unexplained: { most: 1 } },
    });
    for (let id = 70; id < 75; id++) modern.edit(id, { id, text: 'left by a test', state: 'open' });
    modern.intercept = ({ method }, response, proceed) =>
      method === 'POST' ? redirect(response, '/login') : proceed();
    await call('POST', '/notes', { TXT: 'new' });
    await until(async () => (await status()).conflicts >= 3 && (await status()).openCreates === 0);
    expect(legacy.notes.size).toBeLessThanOrEqual(5);
  });

  test('a delete that was made is copied, and one that was not leaves no mark for a later loss', async () => {
    const { legacy, modern, call, drained, job, conflict } = await startMoved({ moved: 2, sync: { settle: '1m' } });
    modern.intercept = ({ method, url }, response, proceed) => {
      if (method !== 'DELETE') return proceed();
      if (url === '/notes/2') proceed(nowhere);
      redirect(response, url === '/notes/2' ? '/notes' : '/login');
    };
    await call('DELETE', '/notes/1');
    await call('DELETE', '/notes/2');
    await drained();
    modern.notes.delete('1');
    await job('reconcile', { repair: true });
    expect((await conflict('1')).kind).toBe('missing');

    await call('DELETE', '/notes/1');
    await job('reconcile', { repair: true });
    expect([...legacy.notes.keys()]).toEqual(['1', '3']);
  });
});

describe('a retry with the same Idempotency-Key', () => {
  const again = { 'idempotency-key': 'one' };

  test('reaches the side that got the first try, in either direction, while other writes follow the dial', async () => {
    const { call, job, dial, drained, rolledBack } = await startPair();
    const side = async (headers) => (await call('PATCH', '/notes/1', { TXT: 'x' }, headers)).side;
    await job('backfill');
    expect(await side(again)).toBe('legacy');
    await dial(100);
    expect([await side({ 'idempotency-key': 'two' }), await side(again), await side()]).toEqual([
      'modern',
      'legacy',
      'modern',
    ]);
    await rolledBack();
    expect(await side({ 'idempotency-key': 'two' })).toBe('modern');
    await drained();
  });

  test('gets 503 rather than the other side, while the first side cannot have it', async () => {
    const { legacy, modern, call, drained } = await startMoved();
    await call('PATCH', '/notes/1', { TXT: 'x' }, again);
    await drained();
    await modern.stop();
    expect((await call('PATCH', '/notes/1', { TXT: 'x' }, again)).status).toBe(503);
    expect(legacy.writes().map(({ method }) => method)).toEqual(['PUT']);
  });

  test('is free to go anywhere after a refusal', async () => {
    const { legacy, call, job, dial } = await startPair();
    await job('backfill');
    legacy.intercept = ({ method }, response, proceed) => (method === 'PATCH' ? reply(response, 422) : proceed());
    await call('PATCH', '/notes/1', { TXT: 'x' }, again);
    await dial(100);
    expect((await call('PATCH', '/notes/1', { TXT: 'x' }, again)).side).toBe('modern');
  });

  test("of a delete goes to the side that deleted, though the tombstone is legacy's", async () => {
    const { call, drained, key } = await startMoved();
    await call('DELETE', '/notes/1', undefined, again);
    await drained();
    expect((await call('DELETE', '/notes/1', undefined, again)).side).toBe('modern');
    await until(async () => (await key(1)).owner === 'legacy');
  });
});

describe('a write that renames its entity', () => {
  async function renamed(options) {
    const pair = await startMoved(options);
    const { modern } = pair;
    modern.intercept = ({ method }, _response, proceed) => {
      proceed();
      if (method === 'PATCH') modern.notes.set('77', modern.get(1)).delete('1');
    };
    await pair.call('PATCH', '/notes/1', { ID: 77, TXT: 'renamed' });
    await pair.dial(0);
    expect((await pair.call('GET', '/notes/77')).body.TXT).toBe('renamed');
    return pair;
  }

  test('is a create and a delete', async () => {
    const { legacy, rolledBack } = await renamed();
    await rolledBack();
    expect([...legacy.notes.keys()]).toEqual(['2', '3', '77']);
  });

  test('leaves the old one to a person where legacy holds more of it than modern', async () => {
    const prepare = ({ legacy }) => legacy.edit(1, { AUDIT: 'only here' });
    const { legacy, conflict } = await renamed({ sync: { ignore: ['AUDIT'] }, prepare });
    expect((await conflict('1')).why).toMatch(/renamed it to 77/);
    expect(legacy.get(1).AUDIT).toBe('only here');
  });
});

describe('a route whose writes never show in read', () => {
  const routes = [{ match: 'POST /notes/:id/comments', key: 'path.id' }];
  const keepAside = (side) => {
    side.intercept = ({ url }, response, proceed) =>
      url.endsWith('/comments') ? reply(response, 201, { id: 9 }) : proceed();
  };

  test('is named, among other writes too, until it is pinned to legacy', async () => {
    const { modern, call, status, drained, reconfigure } = await startMoved({ routes });
    keepAside(modern);
    await call('PATCH', '/notes/1', { TXT: 'client' });
    await call('POST', '/notes/1/comments', { comment: 'first' });
    await drained();
    await call('POST', '/notes/1/comments', { comment: 'second' });
    await drained();
    const { unseenRoutes } = await status();
    expect(unseenRoutes).toEqual([
      { route: 'POST /notes/:id/comments', writes: { legacy: 0, modern: expect.any(Number) } },
    ]);

    await reconfigure((migration) => Object.assign(migration.routes[0], { side: 'legacy' }));
    expect((await status()).unseenRoutes).toEqual([]);
  });

  test('is not one whose write asked for no change, or one that has shown since', async () => {
    const { modern, call, status, drained } = await startMoved({
      routes: [{ match: 'POST /notes/:id/close', key: 'path.id' }],
    });
    const named = async (...request) => {
      await call(...request);
      await drained();
      return (await status()).unseenRoutes.map(({ route }) => route);
    };
    expect(await named('PATCH', '/notes/1', { TXT: 'note 1' })).toEqual([]);
    expect(await named('POST', '/notes/1/close')).toEqual(['POST /notes/:id/close']);
    modern.edit(1, { state: 'closed' });
    expect(await named('POST', '/notes/1/close')).toEqual([]);
  });
});

test('a write about many keys brings all back first, or leaves none leased', async () => {
  const routes = [{ match: 'POST /bulk', eachKey: 'body.ids', side: 'legacy' }];
  const { legacy, modern, call, key, drained, conflict } = await startMoved({ routes, moved: 3 });
  legacy.intercept = ({ url, text }, response, proceed) => {
    if (url !== '/bulk') return proceed();
    for (const id of JSON.parse(text).ids) legacy.edit(id, { TXT: `${legacy.get(id).TXT}, in bulk` });
    reply(response, 200);
  };
  await call('PATCH', '/notes/1', { TXT: 'client' });
  await call('POST', '/bulk', { ids: [1, 2] });
  expect((await call('GET', '/notes/1')).body.TXT).toBe('client, in bulk');
  await drained();
  expect(modern.get(2).text).toBe('note 2, in bulk');

  legacy.edit(3, { TXT: 'sql' });
  await call('PATCH', '/notes/3', { TXT: 'client' });
  await conflict('3');
  expect((await call('POST', '/bulk', { ids: [2, 3] })).status).toBe(503);
  expect((await key(2)).state).toBe('current');
});

test('modern serves lists only while it has every write that legacy acknowledged', async () => {
  const { legacy, modern, call, job, dial } = await startPair();
  const list = () => call('GET', '/notes');
  await dial({ lists: 100 });
  expect((await list()).side).toBe('legacy');
  await job('backfill');
  await call('PATCH', '/notes/1', { TXT: 'client' });
  expect(await list()).toMatchObject({ side: 'modern', body: [{ TXT: 'client' }, {}, {}] });

  legacy.intercept = ({ method }, response, proceed) =>
    method === 'POST' ? [proceed(nowhere), reply(response, 201)] : proceed();
  await call('POST', '/notes', { TXT: 'with no key in the answer' });
  expect((await list()).side).toBe('legacy');
  expect((await until(async () => (await list()).side === 'modern' && list())).body).toHaveLength(4);

  modern.intercept = ({ method }, response, proceed) => (method === 'PUT' ? reply(response, 422) : proceed());
  await call('PATCH', '/notes/2', { TXT: 'refused by modern' });
  expect((await list()).side).toBe('legacy');
});

test("a create that is answered with a job's ID leaves a warning, and no key", async () => {
  const { modern, call, status } = await startPair({ sync: { creates: 'modern' } });
  modern.intercept = ({ method }, response, proceed) =>
    method === 'POST' ? reply(response, 200, { id: 'job-7' }) : proceed();
  await call('POST', '/notes', { TXT: 'new' });
  await until(async () =>
    (await status()).warnings.some((each) => each.includes('the key job-7, which neither side has')),
  );
  await until(async () => (await status()).backlog === 0);
  expect(await status()).toMatchObject({ conflicts: 0, keys: { modern: 0 } });
});

test('a created entity that is hidden from copies stays with the side that made it', async () => {
  const { modern, call, conflict } = await startPair({ sync: { creates: 'modern' } });
  modern.intercept = ({ url, headers }, response, proceed) =>
    headers['x-strangler-copy'] && !url.endsWith('/1') ? reply(response, url.includes('?') ? 200 : 404, []) : proceed();
  await call('POST', '/notes', { TXT: 'draft' });
  expect((await conflict('5000')).kind).toBe('missing');
  expect(await call('GET', '/notes/5000')).toMatchObject({ side: 'modern', body: { TXT: 'draft' } });
});

test('a write that legacy refuses at the door leaves its key on modern and current, at no call to modern', async () => {
  const { legacy, modern, call, key, reconfigure } = await startMoved();
  await reconfigure((migration) => {
    migration.identity = { ask: 'GET /me', headers: { 'x-user': 'body.name' } };
    migration.routes[1].permit = 'modern';
  });
  legacy.intercept = (_request, response) => reply(response, 401);
  const asked = modern.seen.length;
  for (const id of [1, 1, 2, 99]) expect((await call('PATCH', `/notes/${id}`, { TXT: 'stranger' })).status).toBe(401);
  expect(legacy.seen.filter(({ method }) => method === 'PATCH')).toHaveLength(4);
  expect([await key(1), await key(2), await key(99)]).toMatchObject([
    { owner: 'modern', state: 'current' },
    { owner: 'legacy', state: 'current' },
    { state: 'unknown' },
  ]);
  expect(modern.seen).toHaveLength(asked);
});
