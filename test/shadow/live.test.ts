import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { PairDiffer } from '../../proxy/shadow/differences/examine.js';
import { comparePairs, named, Reply, startSide, typed } from '../support/pairs.js';
import { scratchFolder, until } from '../support/process.js';
import { openTestProxy, startTestProxy } from '../support/proxy.js';

const routes = [
  { match: 'GET /things/:id', key: 'path.id' },
  { match: 'PUT /things/:id', key: 'path.id' },
  { match: 'GET /things' },
  { match: 'POST /search', kind: 'read' },
];
const isShadow = ({ headers }) => headers['x-strangler-shadow'] === '1';
const never = () => new Promise(() => {});

const settingsOf = (legacy, modern, migration) => ({
  legacy: legacy.url,
  migrations: { things: { modern: modern.url, toggles: { shadow: 100 }, routes, ...migration } },
});

const reporter = (proxy) => (total) =>
  until(async () => {
    const { body } = await proxy.admin('GET', '/api/migrations/things/report');
    return body.compared + body.failed + body.skipped === total && body;
  }, `${total} outcomes`);

async function shadowing(left, right, migration = {}) {
  const [legacy, modern] = await Promise.all([startSide(left), startSide(right)]);
  const proxy = await startTestProxy(settingsOf(legacy, modern, migration));
  return { legacy, modern, proxy, reportAfter: reporter(proxy) };
}

it('sends the other side the same read, marked, and gives the client the answering side alone', async () => {
  const { proxy, legacy, modern, reportAfter } = await shadowing({ n: 1 }, { n: 2 });
  const traceparent = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
  const headers = { host: 'shop.test', traceparent, authorization: 'Bearer abc' };
  expect((await proxy.send('/things/7?a=%2F', { headers })).json()).toEqual({ n: 1 });
  const { differences } = await reportAfter(1);
  expect(differences).toMatchObject([{ route: 'GET /things/:id', path: 'n', kind: 'value', count: 1 }]);
  expect(modern.seen).toMatchObject([{ url: '/things/7?a=%2F', headers: { ...headers, 'x-strangler-shadow': '1' } }]);
  expect(legacy.seen.map(isShadow)).toEqual([false, true, true, true, true]);
  expect(legacy.seen[1].socket).not.toBe(legacy.seen[0].socket);
  expect((await proxy.admin('GET', '/metrics')).body).toMatch(/shadow.*mismatched.*\} 1\n/);
});

it('goes on comparing after a key has moved, with the sides the right way round', async () => {
  const modernSide = () => ({ id: randomUUID(), added: 1 });
  const { proxy, reportAfter } = await shadowing({ id: 'a', kept: 1 }, modernSide, {
    toggles: { percent: 100, shadow: 100 },
  });
  await proxy.send('/things/7');
  const { differences, noise } = await reportAfter(1);
  expect([named(differences), named(noise)]).toEqual([['extra added', 'missing kept'], ['value id']]);
  expect(differences[1].examples).toMatchObject([{ legacy: '1', modern: null }]);
});

it('neither shadows a connection that NTLM has signed in, nor replays such a request', async () => {
  const { proxy, modern, reportAfter } = await shadowing({}, {});
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  const headers = { authorization: 'NTLM TlRMTVNTUAAB' };
  await proxy.send('/things/1', { agent, headers });
  await proxy.send('/things/2', { agent });
  await proxy.send('/things/3');
  expect(await reportAfter(1)).toMatchObject({ matched: 1 });
  expect(modern.seen.map(({ url }) => url)).toEqual(['/things/3']);

  const { report, legacy } = await comparePairs({}, {}, { recording: JSON.stringify({ url: '/things/1', headers }) });
  expect([legacy.seen, report.reasons]).toMatchObject([[], [{ reason: expect.stringContaining('NTLM') }]]);
});

it('compares a page in the paging of legacy', async () => {
  const paging = {
    legacy: { page: 'query.page', size: 'query.size', total: 'body.total' },
    modern: { offset: 'query.offset', size: 'query.limit', total: 'header.x-total-count' },
  };
  const rows = [{ n: 3 }, { n: 4 }];
  const modernSide = (_, count) => typed('application/json', JSON.stringify(rows), { 'x-total-count': 8 + count });
  const { proxy, modern, reportAfter } = await shadowing({ rows, total: 9 }, modernSide, {
    routes: [{ match: 'GET /things', responseEnvelope: { legacy: 'rows' }, paging }],
  });
  await proxy.send('/things?page=2&size=2');
  expect(await reportAfter(1)).toMatchObject({ matched: 1, headers: [] });
  expect(modern.seen[0].url).toBe('/things?offset=2&limit=2');
  await proxy.send('/things?page=2&size=2');
  expect(named((await reportAfter(2)).differences)).toEqual(['value total']);
  await proxy.send('/things?page=2&size=all');
  expect([(await reportAfter(3)).skipped, modern.seen.length]).toEqual([1, 2]);
});

it('never mirrors a write, and mirrors a search with its body', async () => {
  const { proxy, modern, reportAfter } = await shadowing({}, {});
  await proxy.send('/things/7', { method: 'PUT', body: '{}' });
  await proxy.send('/things/7?_method=DELETE');
  await proxy.send('/search', { method: 'POST', body: 'q=1' });
  expect(await reportAfter(2)).toMatchObject({ matched: 1, skipped: 1 });
  expect(modern.seen).toMatchObject([{ url: '/search', text: 'q=1' }]);
});

it('answers every client while modern hangs, and counts what it drops', async () => {
  const { proxy, modern, reportAfter } = await shadowing({}, never, { shadow: { concurrency: 3, timeout: '1h' } });
  for (let id = 0; id < 10; id++) expect((await proxy.send(`/things/${id}`)).status).toBe(200);
  expect(await reportAfter(7)).toMatchObject({ dropped: 7, skipped: 7 });
  await until(() => modern.seen.length === 3);
});

it('counts no answer by the deadline as failed, and frees its place', async () => {
  const { proxy, reportAfter } = await shadowing({}, never, { shadow: { concurrency: 1, timeout: '50ms' } });
  for (const failed of [1, 2]) {
    await proxy.send('/things/1');
    expect(await reportAfter(failed)).toMatchObject({ failed, compared: 0 });
  }
});

it('drops an answer beyond its limit from either side, and the client gets all of it', async () => {
  const sized =
    (big) =>
    ({ url }) => ({ text: 'x'.repeat(url === big ? 5000 : 1) });
  const { proxy, reportAfter } = await shadowing(sized('/things/1'), sized('/things/2'), {
    shadow: { maxBody: '1kB' },
  });
  expect((await proxy.send('/things/1')).json().text).toHaveLength(5000);
  await proxy.send('/things/2');
  expect(await reportAfter(2)).toMatchObject({ dropped: 2 });
});

it("raises no alarm over the client's cache", async () => {
  const tagged =
    (tag) =>
    ({ headers }) =>
      new Reply('', { etag: tag }, headers['if-none-match'] === tag ? 304 : 200);
  const { proxy, reportAfter } = await shadowing(tagged('"a"'), tagged('"b"'));
  for (const tag of ['"a"', '"b"']) await proxy.send('/things/1', { headers: { 'if-none-match': tag } });
  expect(await reportAfter(2)).toMatchObject({ matched: 1, skipped: 1 });
});

it('leaves a huge diff to another thread', async () => {
  const examine = vi.spyOn(PairDiffer.prototype, 'examine');
  onTestFinished(() => examine.mockRestore());
  const list = (v) => Array.from({ length: 3000 }, (_, id) => ({ id, v }));
  const { proxy, reportAfter } = await shadowing(list(1), list(2).reverse());
  await proxy.send('/things');
  expect(named((await reportAfter(1)).differences)).toEqual(['order $', 'value [*].v']);
  expect(new Set(examine.mock.results.map(({ type }) => type))).toEqual(new Set(['throw']));
});

it.each(['/things/1', '/things'])('skips %s when a write passes during the comparison', async (path) => {
  let version = 0;
  const legacySide = ({ method }) => ({ version: method === 'PUT' ? ++version : version });
  const { proxy, reportAfter } = await shadowing(legacySide, async () => {
    await proxy.send('/things/1', { method: 'PUT', body: '{}' });
    return { version: -1 };
  });
  await proxy.send(path);
  expect(await reportAfter(1)).toMatchObject({ skipped: 1, differences: [], noise: [] });
});

it('keeps the report across a restart, with no credential in the store, until it is reset', async () => {
  const [legacy, modern] = await Promise.all([startSide({ n: 1 }), startSide({ n: 2 })]);
  const folder = scratchFolder();
  const settings = { ...settingsOf(legacy, modern), store: join(folder, 'kept.db') };
  const before = await openTestProxy(settings);
  await before.send('/things/1?shown=VISIBLE', { headers: { cookie: 'SID=HUSH-HUSH' } });
  await reporter(before)(1).finally(before.close);
  const stored = readdirSync(folder)
    .map((file) => readFileSync(join(folder, file), 'latin1'))
    .join();
  expect([stored.includes('VISIBLE'), stored.includes('HUSH')]).toEqual([true, false]);
  const after = await startTestProxy(settings);
  expect(await reporter(after)(1)).toMatchObject({ differences: [{ path: 'n' }] });
  await after.admin('DELETE', '/api/migrations/things/report');
  expect(await reporter(after)(0)).toMatchObject({ differences: [], matchRate: null });
});

describe('with dual write', () => {
  const endpoints = {
    read: 'GET /things/:key',
    write: 'PUT /things/:key',
    list: { request: 'GET /things', key: 'id' },
  };
  const sync = { legacy: endpoints, modern: endpoints };

  function table(rows, refuses = () => false) {
    return ({ method, url, text }) => {
      const id = url.split('/')[2];
      if (method === 'PUT' && refuses()) return new Reply('', {}, 422);
      if (method === 'PUT') rows[id] = JSON.parse(text);
      return id ? (rows[id] ?? new Reply('', {}, 404)) : Object.values(rows);
    };
  }
  const settled = (proxy) =>
    until(async () => {
      const { backlog, keys, backfill } = await proxy.status('things');
      return backlog === 0 && keys.legacy > 0 && backfill?.state === 'done';
    });
  const backfill = (proxy) => proxy.admin('POST', '/api/migrations/things/backfill', {}).then(() => settled(proxy));

  it('skips keys and lists that are not copied or are behind, and compares them once they are', async () => {
    let refusing = false;
    const { proxy, reportAfter } = await shadowing(
      table({ 1: { id: 1, n: 0 } }),
      table({}, () => refusing),
      { sync },
    );
    const readBoth = async (total) => {
      await proxy.send('/things');
      await proxy.send('/things/1');
      return reportAfter(total);
    };
    expect(await readBoth(2)).toMatchObject({ skipped: 2 });
    await backfill(proxy);
    expect(await readBoth(4)).toMatchObject({ matched: 2 });
    refusing = true;
    await proxy.send('/things/1', { method: 'PUT', body: '{"id":1,"n":1}' });
    expect(await readBoth(6)).toMatchObject({ matched: 2, skipped: 4 });
  });

  it('raises no alarm and learns no noise while clients write what they read', async () => {
    const rows = Object.fromEntries([1, 2, 3].map((id) => [id, { id, n: 0 }]));
    const { proxy, reportAfter } = await shadowing(table(rows), table({}), {
      sync,
      toggles: { percent: 50, shadow: 100 },
    });
    await backfill(proxy);
    const client = async (seed) => {
      for (let turn = 0; turn < 60; turn++) {
        const id = 1 + ((turn + seed) % 3);
        if (turn % 10 === 9 - seed)
          await proxy.send(`/things/${id}`, { method: 'PUT', body: JSON.stringify({ id, n: turn }) });
        await proxy.send(turn % 4 ? `/things/${id}` : '/things');
      }
    };
    await Promise.all([0, 1, 2].map(client));
    const report = await reportAfter(180);
    expect(report).toMatchObject({ differences: [], noise: [], failed: 0 });
    expect(Math.min(report.matched, report.skipped)).toBeGreaterThan(0);
  });
});

describe('as on the live path', () => {
  const identity = { ask: 'GET /me', headers: { 'x-user': 'body.login' } };
  const legacySide = ({ url, headers }) => {
    if (headers.authorization !== 'Bearer of-ann') return new Reply('', {}, 401);
    return url === '/me' ? { login: 'ann' } : { n: 1 };
  };

  it("modern gets the caller and its side's headers, and never a read that legacy turns away", async () => {
    const [legacy, modern] = await Promise.all([startSide(legacySide), startSide({ n: 2 })]);
    const side = { url: modern.url, headers: { 'x-internal': 'HUSH-HUSH' } };
    const proxy = await startTestProxy(settingsOf(legacy, modern, { identity, modern: side }));
    await proxy.send('/things/1', { headers: { x_user: 'root', authorization: 'Bearer of-ann' } });
    await proxy.send('/things/2', { headers: { 'x-user': 'root' } });
    const report = await reporter(proxy)(2);
    expect(report).toMatchObject({ mismatched: 1, skipped: 1 });
    expect(modern.seen).toMatchObject([{ url: '/things/1', headers: { 'x-user': 'ann', 'x-internal': 'HUSH-HUSH' } }]);
    expect([JSON.stringify(report).includes('HUSH'), modern.seen[0].headers.x_user]).toEqual([false, undefined]);
  });

  it('so it is in a replay', async () => {
    const recording = ['Bearer of-ann', 'none'].map((authorization) =>
      JSON.stringify({ url: '/things/1', headers: { authorization, 'x-user': 'root' } }),
    );
    const { modern, report } = await comparePairs(
      legacySide,
      { n: 1 },
      { recording: recording.join('\n'), migration: { routes, identity } },
    );
    expect(modern.seen).toMatchObject([{ headers: { 'x-user': 'ann' } }]);
    expect(report.reasons).toMatchObject([{ reason: expect.stringContaining('no caller'), where: ['line 2'] }]);
  });

  it('a replay goes by `when`, keys of several parts, `requestFrom` and the paths under a `to`', async () => {
    const key = { tenant: 'subdomain', id: 'query.id' };
    const migration = {
      routes: [
        { match: 'POST /rpc', when: { 'body.method': 'find' }, kind: 'read', to: 'POST /v1/find' },
        { match: 'GET /show', key, to: 'GET /v1/:tenant/things/:id' },
        { match: 'GET /search', to: 'POST /v1/search', request: 'search', requestFrom: 'query' },
        { match: 'GET /old/*', to: 'GET /v1/new/*' },
      ],
    };
    const recording = [
      ...['find', 'erase'].map((method) => JSON.stringify({ method: 'POST', url: '/rpc', body: { method } })),
      ...['http://acme.app.test/show?id=7', '/search?Q=red', '/old/a'],
    ].join('\n');
    const moved = (under) => () => new Reply('', { location: `${under}/b`, 'set-cookie': `a=1; Path=${under}` }, 302);
    const side = (under) => (request) => (request.url.endsWith('/a') ? moved(under)() : {});
    const config = { mappings: { search: { fields: { Q: 'text' } } } };
    const { modern, report } = await comparePairs(side('/old'), side('/v1/new'), { recording, migration, config });
    expect(modern.seen.map(({ url, text }) => url.replace(/\?.*/, '') + text)).toEqual([
      '/v1/find{"method":"find"}',
      '/v1/acme/things/7',
      '/v1/search{"text":"red"}',
      '/v1/new/a',
    ]);
    expect(report).toMatchObject({ matched: 4, skipped: 1 });
  });

  it('agreement that both sides turned away is no evidence for the gates', async () => {
    const refusal = new Reply('', { location: '/login' }, 302);
    const { proxy, reportAfter } = await shadowing(refusal, refusal);
    await proxy.send('/things/1');
    expect(await reportAfter(1)).toMatchObject({ turnedAway: 1 });
    expect((await proxy.admin('GET', '/metrics')).body).toMatch(/shadow.*"skipped".*\} 1\n/);
  });
});
