import { describe, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { rawClient } from '../support/servers.js';
import { startThings } from './things.js';

const NEW = { ID: '1', STAT: 'N' };
const DONE = { ID: '1', STAT: 'D' };
const problem = (status) => [status, undefined, expect.objectContaining({ status, type: 'about:blank' })];
const answers =
  (status, body = '{}') =>
  (_request, response) =>
    response.writeHead(status, { 'content-type': 'application/json' }).end(body);
const resets = ({ socket }) => socket.resetAndDestroy();

describe('a keyed request', () => {
  test('is served by the side that the dial names, in the legacy shape, and a write survives the way back', async () => {
    const { ask, proxy, modern } = await startThings({ percent: 0 });
    expect(await ask('GET', '/things/1')).toEqual([200, 'legacy', NEW]);
    await proxy.dial('things', 100);
    expect(await ask('PATCH', '/things/1', { STAT: 'D' })).toEqual([200, 'modern', DONE]);
    expect(modern.things.get('1')).toEqual({ id: '1', state: 'done' });
    await proxy.dial('things', 0);
    expect(await ask('GET', '/things/1')).toEqual([200, 'legacy', DONE]);
  });

  test('carries the client’s credentials and trace, and never the proxy’s authority', async () => {
    const { ask, modern } = await startThings();
    const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
    await ask('GET', '/things/1', undefined, { authorization: 'Bearer mine', traceparent, 'x-strangler-copy': '1' });
    await ask('PATCH', '/things/1', { STAT: 'D' });
    const [read, write] = modern.fromClients();
    expect(read.headers).toMatchObject({
      authorization: 'Bearer mine',
      traceparent,
      'x-strangler-migration': 'things',
    });
    expect(write.headers.authorization).toBeUndefined();
  });

  test('gets no side header where that is switched off, and pass-through never does', async () => {
    expect(await (await startThings({ sideHeader: false })).ask('GET', '/things/1')).toEqual([200, undefined, NEW]);
    expect(await (await startThings()).ask('GET', '/other')).toEqual([200, undefined, { passed: '/other' }]);
  });

  test('HEAD gives the length of the translated body', async () => {
    const { proxy } = await startThings();
    const { headers, text } = await proxy.send('/things/1', { method: 'HEAD' });
    expect([headers['x-strangler-side'], headers['content-length'], text]).toEqual([
      'modern',
      String(JSON.stringify(NEW).length),
      '',
    ]);
  });

  test.each([100, 0])('that cannot be translated gets the monolith’s verdict, with the dial at %i', async (percent) => {
    const { ask, proxy, modern } = await startThings();
    await ask('PATCH', '/things/1', { STAT: 'D' });
    await proxy.dial('things', percent);
    expect(await ask('PATCH', '/things/1', { STAT: '?' })).toEqual([200, 'legacy', { ID: '1', STAT: '?' }]);
    expect(modern.calls()).toEqual(['PATCH /v1/things/1']);
  });

  test('that is pinned, or unlisted, finds the latest write on legacy', async () => {
    const { ask, legacy } = await startThings();
    for (const [id, path] of [
      ['1', '/things/1/close'],
      ['2', '/notes'],
    ]) {
      await ask('PATCH', `/things/${id}`, { STAT: 'D' });
      legacy.meddle = (_request, response) => response.end(JSON.stringify(legacy.things.get(id)));
      expect(await ask('POST', path, { ID: id })).toEqual([200, 'legacy', { ID: id, STAT: 'D' }]);
    }
  });

  test('that is pinned gets 503 while its key cannot move', async () => {
    const { ask, proxy, legacy } = await startThings();
    await proxy.dial('things', { sync: false });
    await ask('PATCH', '/things/1', { STAT: 'D' });
    const { status, headers } = await proxy.send('/things/1/close', { method: 'POST' });
    expect([status, Number(headers['retry-after']) > 0, legacy.calls()]).toEqual([503, true, []]);
  });
});

describe('a request with no key', () => {
  test('a list comes from legacy with the writes before it, or is marked stale', async () => {
    const { ask, proxy } = await startThings();
    await ask('PATCH', '/things/1', { STAT: 'D' });
    const fresh = await proxy.send('/things');
    expect([fresh.headers['x-strangler-side'], fresh.headers['x-strangler-stale'], fresh.json()[0]]).toEqual([
      'legacy',
      undefined,
      DONE,
    ]);
    await proxy.dial('things', { sync: false });
    await ask('PATCH', '/things/2', { STAT: 'D' });
    expect((await proxy.send('/things')).headers['x-strangler-stale']).toBe('1');
  });

  test('a write goes to legacy only while modern owns nothing', async () => {
    const { ask } = await startThings();
    expect(await ask('POST', '/notes', {})).toEqual([200, 'legacy', { passed: '/notes' }]);
    await ask('GET', '/things/1');
    expect(await ask('POST', '/notes', {})).toEqual(problem(400));
  });
});

describe('when modern fails', () => {
  const failures = [
    ['a 500', answers(500)],
    ['a reset', resets],
    ['silence', () => true],
    ['an answer that cannot be translated', answers(200, '{"id":"1","state":"odd"}')],
    [
      'half an answer',
      (_request, response) =>
        response.writeHead(200, { 'content-length': 99 }).write('{', () => response.destroy()) || true,
    ],
  ];

  test.each(failures)('with %s, a read of a current key goes to legacy', async (_name, failure) => {
    const { ask, modern, proxy } = await startThings({ modern: { timeout: '1s' } });
    await until(async () => (await ask('GET', '/things/1'))[1] === 'modern');
    modern.meddle = failure;
    expect(await ask('GET', '/things/1')).toEqual([200, 'legacy', NEW]);
    expect((await proxy.admin('GET', '/metrics')).body).toMatch(/fallbacks_total\{migration="things"\} [1-9]/);
  });

  test('a read of a key that legacy lags on gets the failure, never stale data', async () => {
    const { ask, modern, proxy, legacy } = await startThings();
    await proxy.dial('things', { sync: false });
    await ask('PATCH', '/things/1', { STAT: 'D' });
    modern.meddle = answers(500, '{"own":1}');
    expect(await ask('GET', '/things/1')).toEqual([500, 'modern', { own: 1 }]);
    modern.meddle = resets;
    expect(await ask('GET', '/things/1')).toEqual(problem(502));
    expect(legacy.calls()).toEqual([]);
  });

  test('a write that was never sent goes to legacy', async () => {
    const { ask, modern } = await startThings();
    await ask('GET', '/things/1');
    await modern.stop();
    await ask('GET', '/things/1');
    expect(await ask('PATCH', '/things/1', { STAT: 'D' })).toEqual([200, 'legacy', DONE]);
  });

  test.each([
    ['a reset', resets, 502, 'doubt'],
    ['silence', () => true, 504, 'doubt'],
    ['a 202', answers(202), 202, 'doubt'],
    ['a 504', answers(504), 504, 'doubt'],
    ['a 500', answers(500), 500, 'settled'],
    ['an answer that cannot be translated', answers(200, '{"state":"odd"}'), 502, 'settled'],
  ])('a write that met %s is sent once, and to no other side', async (_name, failure, status, state) => {
    const { ask, modern, legacy, proxy } = await startThings({ modern: { timeout: '1s' } });
    modern.meddle = failure;
    expect((await ask('PATCH', '/things/1', { STAT: 'D' }))[0]).toBe(status);
    expect([modern.calls(), legacy.calls()]).toEqual([['PATCH /v1/things/1'], []]);
    expect((await proxy.send('/things/1/close', { method: 'POST' })).status).toBe(state === 'doubt' ? 503 : 200);
  });
});

test('a write whose client hangs up is seen through, and leaves no doubt', async () => {
  const { modern, proxy, ask, settled } = await startThings();
  let held;
  modern.meddle = (_request, response) => {
    held = response;
    return true;
  };
  const head = 'PATCH /things/1 HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: 12\r\n\r\n';
  const client = await rawClient(proxy.url, `${head}{"STAT":"D"}`);
  await until(() => held);
  client.socket.end();
  await client.closed;
  modern.things.get('1').state = 'done';
  answers(200)(undefined, held);
  await settled();
  expect(await ask('GET', '/things/1/view')).toEqual([200, 'legacy', DONE]);
});

describe('a create', () => {
  test.each([
    ['legacy', 'legacy', '100'],
    ['dial', 'modern', '900'],
    ['modern', 'modern', '900'],
  ])('with creates: %s goes to %s, and is known to both sides', async (creates, side, ID) => {
    const { ask, legacy, modern, settled } = await startThings({ sync: { creates } });
    expect(await ask('POST', '/things', { STAT: 'N' })).toEqual([201, side, { ID, STAT: 'N' }]);
    await settled();
    expect([legacy.things.get(ID), modern.things.get(ID)]).toEqual([
      { ID, STAT: 'N' },
      { id: ID, state: 'new' },
    ]);
  });

  test('that is retried with its Idempotency-Key stays on one side', async () => {
    const { ask } = await startThings({ percent: 50, sync: { creates: 'dial' } });
    const sideFor = async (key) => (await ask('POST', '/things', { STAT: 'N' }, { 'idempotency-key': key }))[1];
    const keys = [...'abcdefghijkl'];
    const first = await Promise.all(keys.map(sideFor));
    expect(new Set(first).size).toBe(2);
    expect(await Promise.all(keys.map(sideFor))).toEqual(first);
  });

  test('goes to legacy while modern is down, unless it may be the retry of one that modern took', async () => {
    const { ask, modern } = await startThings({ sync: { creates: 'dial' } });
    const create = (key) => ask('POST', '/things', { STAT: 'N' }, { 'idempotency-key': key });
    modern.meddle = resets;
    expect(await create('taken')).toEqual(problem(502));
    await modern.stop();
    expect(await create('fresh')).toEqual([201, 'legacy', { ID: '100', STAT: 'N' }]);
    expect(await create('taken')).toEqual(problem(502));
  });
});

describe('without a sync block', () => {
  test('keys, lists and creates follow the dial', async () => {
    const { ask, proxy } = await startThings({ sync: false });
    const sides = async () => [
      (await ask('POST', '/things', { STAT: 'N' }))[1],
      (await ask('GET', '/things'))[1],
      (await ask('DELETE', '/things/1'))[1],
    ];
    expect(await sides()).toEqual(['modern', 'modern', 'modern']);
    await proxy.dial('things', 0);
    expect(await sides()).toEqual(['legacy', 'legacy', 'legacy']);
  });

  test('any failed read falls back, and a write only if it was never sent', async () => {
    const { ask, modern } = await startThings({ sync: false });
    modern.meddle = resets;
    expect(await ask('GET', '/things/1')).toEqual([200, 'legacy', NEW]);
    expect(await ask('PATCH', '/things/1', { STAT: 'D' })).toEqual(problem(502));
    await modern.stop();
    expect(await ask('PATCH', '/things/1', { STAT: 'D' })).toEqual([200, 'legacy', DONE]);
  });
});

test('once retired, lists and creates go to modern, and nothing falls back', async () => {
  const { ask, proxy, modern, legacy } = await startThings();
  for (const id of ['1', '2', '3']) await ask('GET', `/things/${id}`);
  await until(async () => (await proxy.admin('POST', '/api/migrations/things/retire', {})).status === 200);
  expect((await ask('GET', '/things')).slice(0, 2)).toEqual([200, 'modern']);
  expect((await ask('POST', '/things', { STAT: 'N' })).slice(0, 2)).toEqual([201, 'modern']);
  expect(await ask('PATCH', '/things/1', { STAT: '?' })).toEqual(problem(400));
  expect(await ask('POST', '/things/1/close', {})).toEqual(problem(503));
  modern.meddle = answers(500);
  expect(await ask('GET', '/things/1')).toEqual([500, 'modern', {}]);
  expect(legacy.calls()).toEqual([]);
});
