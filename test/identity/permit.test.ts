import { describe, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { as, PERMIT, startSignedIn } from './support.js';

const DONE = { STAT: 'D' };
const refused = (status, line) => [status, 'legacy', { refused: line }];

describe('a request that the monolith would turn away', () => {
  const attempts = [
    ['GET /things/1', {}, 401],
    ['GET /things/1', as('out'), 403],
    ['PATCH /things/1', {}, 401],
    ['PATCH /things/1', as('rob'), 403],
    ['DELETE /things/1', {}, 401],
  ];

  test('gets its own refusal, and modern hears nothing of it', async () => {
    const { ask, modern, owned, settled } = await startSignedIn();
    for (const [line, headers, status] of attempts)
      expect(await ask(line, headers, DONE)).toEqual(refused(status, line));
    await settled();
    expect([modern.fromClients(), await owned()]).toEqual([[], 0]);
  });

  test('gets the same where modern owns the key, which stays there', async () => {
    const { ask, modern, owned, settled } = await startSignedIn();
    await ask('GET /things/1', as('ann'));
    await settled();
    for (const [line, headers, status] of attempts) {
      expect([await ask(line, headers, DONE), await owned()]).toEqual([refused(status, line), 1]);
    }
    expect(modern.calls()).toEqual(['GET /v1/things/1']);
  });

  test('does not reach modern through a key that cannot come back', async () => {
    const { ask, modern, proxy } = await startSignedIn({ sync: { wait: '100ms' } });
    await until(async () => (await ask('GET /things/1', as('ann')))[1] === 'modern');
    await proxy.dial('things', { sync: false });
    expect((await ask('PATCH /things/1', as('ann'), DONE))[1]).toBe('modern');
    await proxy.dial('things', 0);
    for (const line of ['GET /things/1', 'PATCH /things/1']) {
      expect(await ask(line, {}, DONE)).toEqual([401, undefined, { refused: 'GET /me' }]);
    }
    // Legacy lacks the write, and so cannot say what the caller may do now.
    expect((await ask('GET /things/1', as('ann')))[0]).toBe(503);
    expect(modern.calls()).toEqual(['GET /v1/things/1', 'PATCH /v1/things/1']);
  });

  test('gets the answer to ask once the migration is retired', async () => {
    const permits = { 'GET /things/:id': 'modern', 'PATCH /things/:id': 'modern' };
    const { ask, modern, proxy } = await startSignedIn({ sync: false, permits });
    expect((await proxy.admin('POST', '/api/migrations/things/retire', {})).status).toBeLessThan(300);
    await until(async () => (await proxy.status('things')).retired);
    expect(await ask('PATCH /things/1', {}, DONE)).toEqual([401, undefined, { refused: 'GET /me' }]);
    expect(modern.seen).toEqual([]);
  });
});

test('a permit that is stricter than the monolith only keeps the write there', async () => {
  const { ask, legacy, modern, settled } = await startSignedIn();
  await ask('GET /things/1', as('ann'));
  legacy.before = ({ url }, response) => url.startsWith('/may/write') && response.writeHead(403).end();
  expect(await ask('PATCH /things/1', as('ann'), DONE)).toEqual([200, 'legacy', { ID: '1', ...DONE }]);
  await settled();
  expect([modern.things.get('1').state, modern.calls()]).toEqual(['done', ['GET /v1/things/1']]);
});

test('permit is judged on the key’s latest state', async () => {
  const { ask, legacy, modern } = await startSignedIn();
  const { answer } = legacy;
  legacy.answer = (request, response) => setTimeout(answer, request.method === 'PUT' ? 150 : 0, request, response);
  expect((await ask('PATCH /things/1', as('ann'), DONE))[1]).toBe('modern');
  // The permit for writes holds only while a thing is new.
  expect((await ask('PATCH /things/1', as('ann'), DONE))[1]).toBe('legacy');
  expect(modern.calls()).toEqual(['PATCH /v1/things/1']);
});

test('a write or a list with no permit stays on legacy', async () => {
  const { ask, modern, proxy } = await startSignedIn({ sync: false });
  await proxy.dial('things', { lists: 100 });
  for (const line of ['GET /things', 'POST /things', 'DELETE /things/2']) {
    expect([line, (await ask(line, as('ann'), DONE))[1]]).toEqual([line, 'legacy']);
  }
  expect(modern.seen).toEqual([]);
});

test('with permit: modern it goes to modern for any caller, and for nobody else', async () => {
  const permits = { 'GET /things': 'modern', 'POST /things': 'modern' };
  const { ask, modern } = await startSignedIn({ sync: false, permits });
  for (const headers of [{}, as('out'), { cookie: 'sid=rob' }]) {
    for (const line of Object.keys(permits)) await ask(line, headers, DONE);
  }
  expect(modern.seen.map(({ method, headers }) => `${method} ${headers['x-user']}`)).toEqual([
    ...['GET out', 'POST out', 'GET rob', 'POST rob'],
  ]);
});

test('a write that only a cookie vouches for is left to the monolith’s own check for forgery', async () => {
  const { ask } = await startSignedIn();
  const cookie = 'sid=ann';
  expect((await ask('PATCH /things/1', { cookie }, DONE)).slice(0, 2)).toEqual([200, 'legacy']);
  expect((await ask('PATCH /things/2', { cookie, 'x-api-key': 'junk' }, DONE)).slice(0, 2)).toEqual([200, 'legacy']);
  expect((await ask('PATCH /things/3', { cookie, ...as('ann') }, DONE)).slice(0, 2)).toEqual([200, 'modern']);
});

test('permit works with no identity block', async () => {
  const { ask, asks } = await startSignedIn({ identity: false });
  expect(await ask('GET /things/1', as('out'))).toEqual(refused(403, 'GET /things/1'));
  expect((await ask('GET /things/1?key=rob'))[1]).toBe('modern');
  expect(asks()).toEqual([]);
});

test('a permit’s answer may be of any size', async () => {
  const { ask, legacy } = await startSignedIn({ limits: { body: '1kB' } });
  legacy.before = ({ url }, response) => url.startsWith('/may') && response.end(Buffer.alloc(100_000));
  expect((await ask('GET /things/1', as('ann')))[1]).toBe('modern');
});

test.each(['/me', '/may'])('if legacy gives no verdict on %s, the answer is 503', async (path) => {
  const { ask, legacy, modern } = await startSignedIn();
  for (const fail of [(response) => response.writeHead(500).end(), (response) => response.destroy()]) {
    legacy.before = ({ url }, response) => url.startsWith(path) && fail(response);
    expect((await ask('PATCH /things/1', as('ann'), DONE))[0]).toBe(503);
  }
  expect([modern.seen, legacy.things.get('1').STAT]).toEqual([[], 'N']);
});

test('while the dial wants legacy, legacy is asked nothing more', async () => {
  const { ask, legacy } = await startSignedIn({ percent: 0 });
  await ask('GET /things/1', as('ann'));
  await ask('PATCH /things/1', as('ann'), DONE);
  expect(legacy.calls()).toEqual(['GET /things/1', 'PATCH /things/1']);
});

test('shadows and rehearsals pass the same checks, and carry the same headers', async () => {
  const patch = {
    match: 'PATCH /things/:id',
    key: 'path.id',
    to: 'PATCH /v1/things/:id',
    request: 'thing',
    response: 'thing',
  };
  const routes = [{ ...patch, permit: PERMIT.write, rehearse: true }];
  const { ask, modern, proxy, settled } = await startSignedIn({ routes });
  for (const id of [1, 2]) await ask(`GET /things/${id}`, as('ann'));
  await proxy.dial('things', { percent: 0, shadow: 100 });
  await until(async () => (await proxy.status('things')).keys.modern === 0);
  await settled();
  const shadows = () => modern.seen.filter(({ headers }) => headers['x-strangler-shadow']);
  for (const headers of [{}, as('out'), as('rob')]) await ask('GET /things/1', { ...headers, x_user: 'ann' });
  await until(() => shadows().length > 0);
  for (const headers of [{}, as('rob'), { cookie: 'sid=ann' }]) await ask('PATCH /things/1', headers, DONE);
  await ask('PATCH /things/2', { ...as('ann'), x_user: 'rob' }, DONE);
  await until(() => shadows().some(({ method }) => method === 'PATCH'));
  await settled();
  const seen = shadows().map(({ method, url, headers }) => `${method} ${url} ${headers['x-user']} ${headers.x_user}`);
  expect([...new Set(seen)]).toEqual(['GET /v1/things/1 rob undefined', 'PATCH /v1/things/2 ann undefined']);
});
