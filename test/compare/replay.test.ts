import { expect, it } from 'vitest';
import { comparePairs, paths, Reply, startSide } from '../support/pairs.js';
import { until } from '../support/process.js';

const lines = (...requests) => requests.map((request) => JSON.stringify(request)).join('\n');
const sent = ({ seen }) => seen.map(({ method, url }) => `${method} ${url}`);

it('sends nothing to a host that the recording or a redirect names', async () => {
  const bystander = await startSide({});
  const redirect = new Reply('', { location: `${bystander.url}/moved` }, 302);
  const recording = `${bystander.url}/a\n//127.0.0.1:${bystander.port}/b`;
  const { report, modern } = await comparePairs(redirect, redirect, { recording });
  expect([report.matched, bystander.connections]).toEqual([2, 0]);
  expect(sent(modern)).toEqual(['GET /a', `GET //127.0.0.1:${bystander.port}/b`]);
  expect(modern.seen[0].headers).toMatchObject({ host: `127.0.0.1:${modern.port}`, 'x-strangler-shadow': '1' });
});

it('filters by host, and replaces recorded headers', async () => {
  const headers = { Authorization: 'stale', 'Accept-Encoding': 'zstd, gzip', Range: 'bytes=0-1' };
  const recording = lines({ url: 'https://app.test:8443/a', headers }, { url: 'https://cdn.test/b' });
  const options = { recording, hosts: ['APP.test'], keepHost: true, headers: ['authorization', 'fresh'] };
  const { report, legacy } = await comparePairs({}, {}, options);
  expect(legacy.seen).toMatchObject([
    { headers: { host: 'app.test:8443', authorization: 'fresh', 'accept-encoding': 'gzip' } },
  ]);
  expect(legacy.seen[0].headers.range).toBeUndefined();
  expect(report.reasons).toMatchObject([{ reason: 'recorded for another host', where: ['line 2'] }]);
});

it('skips and counts writes, also those that look like reads', async () => {
  const routes = [{ match: 'GET /remove', kind: 'write' }, { match: '* /*' }];
  const recording = 'POST /a\n/remove\n/a?_method=DELETE\n/a';
  const { report, legacy } = await comparePairs({}, {}, { recording, migration: { routes } });
  expect(sent(legacy)).toEqual(['GET /a']);
  expect(report.reasons).toMatchObject([{ count: 3, where: ['line 1', 'line 2', 'line 3'] }]);
});

it('sends an allowed write once to each side, even when they differ or one resets', async () => {
  const routes = [{ match: 'GET /remove', kind: 'write' }, { match: '* /*' }];
  const recording = lines({ method: 'POST', url: '/a', body: 'x=1' }, { url: '/remove' });
  const resets = ({ url, socket }) => (url === '/remove' ? socket.resetAndDestroy() && {} : { id: 2 });
  const { report, legacy, modern } = await comparePairs({ id: 1 }, resets, {
    recording,
    allowWrites: true,
    migration: { routes },
  });
  expect(report).toMatchObject({ mismatched: 1, failed: 1 });
  for (const side of [legacy, modern])
    expect(side.seen).toMatchObject([{ url: '/a', text: 'x=1' }, { url: '/remove' }]);
});

it('lets no read run beside a write', async () => {
  const counter = () => {
    let count = 0;
    return ({ method }) => ({ count: method === 'POST' ? ++count : count });
  };
  const recording = '/a\n/a\nPOST /a\n'.repeat(20);
  const { report, legacy } = await comparePairs(counter(), counter(), {
    recording,
    allowWrites: true,
    concurrency: 16,
  });
  expect([report.matched, legacy.seen.length]).toEqual([60, 60]);
});

it('keeps as many pairs under way as it is told, and no more', async () => {
  let [open, most] = [0, 0];
  const gate = async () => {
    most = Math.max(most, ++open);
    await until(() => most >= 4);
    open--;
    return {};
  };
  expect((await comparePairs(gate, {}, { recording: paths(30), concurrency: 4 })).report.matched).toBe(30);
  expect(most).toBe(4);
});

it('goes no faster than the rate', async () => {
  const start = performance.now();
  await comparePairs({}, {}, { recording: paths(11), concurrency: 16, rate: 20 });
  expect(performance.now() - start).toBeGreaterThan(490);
});

it('says why a request is not for both sides', async () => {
  const routes = [
    { match: 'GET /kept', side: 'legacy' },
    { match: 'GET /list', query: { n: { to: 'n', enum: { a: 'b' } } } },
  ];
  const { report, legacy } = await comparePairs(
    {},
    {},
    { recording: '/kept\n/other\n/list?n=z', migration: { routes } },
  );
  expect(report.reasons.map(({ reason }) => reason)).toEqual([
    'only legacy serves it',
    'no route matches it',
    'the request cannot be translated at query.n',
  ]);
  expect(legacy.seen).toEqual([]);
});

it('gives up on a side that never answers', async () => {
  const run = comparePairs({}, ({ socket }) => socket.destroy() && {}, {
    recording: 'POST /a\n'.repeat(1000),
    allowWrites: true,
  });
  await expect(run).rejects.toThrow('the first 200 pairs all failed');
});
