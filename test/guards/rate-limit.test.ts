import { expect, test } from 'vitest';
import { parseConfig } from '../../config/index.js';
import { createGuards } from '../../proxy/guards/index.js';
import { createRateLimit } from '../../proxy/guards/rate-limit.js';
import { guardedProxy, startIssuer } from './support.js';

const HOURLY = { requests: 1, per: '1h' };
const from = (address) => ({ method: 'GET', url: '/', headers: [], address });

test('with no guard configured there is nothing to call', () => {
  expect(createGuards(parseConfig({ legacy: 'http://127.0.0.1:1' }))).toBeUndefined();
});

test('a client over its limit gets 429 with Retry-After, whatever address it claims', async () => {
  const { proxy, side } = await guardedProxy({ rateLimit: { requests: 3, per: '1h' } });
  const claims = [1, 2, 3, 4, 5].map((n) => ({ headers: { 'x-forwarded-for': `192.0.2.${n}` } }));
  const refused = (await Promise.all(claims.map((claim) => proxy.send('/', claim)))).filter((a) => a.status === 429);
  expect([refused.length, side.seen.length]).toEqual([2, 3]);
  expect(Number(refused[0].headers['retry-after'])).toBeGreaterThan(3000);
  expect(refused[0].json().detail).toContain('rateLimit');
});

test('behind a trusted proxy each client has its own count, and an IPv6 network is one client', async () => {
  const { statusOf } = await guardedProxy({ rateLimit: HOURLY, trustedProxies: ['127.0.0.1'] });
  const statuses = [];
  for (const client of ['192.0.2.1', '192.0.2.2', '192.0.2.1', '2001:db8::1', '2001:db8:0:0:5::2', '2001:db8:1::1']) {
    statuses.push(await statusOf('/', { 'x-forwarded-for': client }));
  }
  expect(statuses).toEqual([200, 200, 429, 200, 429, 200]);
});

test("a route's limit counts that route alone, by a header", async () => {
  const { statusOf } = await guardedProxy({}, [{ match: 'GET /slow', rateLimit: { ...HOURLY, by: 'header.X-Key' } }]);
  const statuses = [];
  for (const line of ['/slow a', '/Slow/ a', '/slow b', '/other a']) {
    const [path, key] = line.split(' ');
    statuses.push(await statusOf(path, { 'x-key': key }));
  }
  expect(statuses).toEqual([200, 429, 200, 200]);
});

test('by subject, only a verified token spends the count', async () => {
  const { jwt, key } = await startIssuer();
  const { statusOf } = await guardedProxy({ jwt, rateLimit: { ...HOURLY, by: 'subject' } });
  const statuses = [];
  for (const claims of [{ exp: 1 }, { exp: 1 }, {}, { jti: 'again' }, { sub: 'user-2' }]) {
    statuses.push(await statusOf('/', await key.bearer(claims)));
  }
  expect(statuses).toEqual([401, 429, 200, 429, 200]);
});

test('a reload keeps the counts of a limit that did not change', async () => {
  const { proxy, statusOf, settings } = await guardedProxy({ rateLimit: HOURLY });
  expect(await statusOf('/')).toBe(200);
  await proxy.reload({ ...settings, sideHeader: false });
  expect(await statusOf('/')).toBe(429);
  await proxy.reload({ ...settings, rateLimit: { ...HOURLY, requests: 5 } });
  expect(await statusOf('/')).toBe(200);
});

test('a client is let in again when Retry-After said, and not before', () => {
  let now = 0;
  const limit = createRateLimit({ requests: 1, per: 10_000, by: 'address' }, () => now);
  const waits = [9000, 9001, 12_000, 18_999, 19_000].map((time) => {
    now = time;
    return limit(from('192.0.2.1'))?.headers.at(-1);
  });
  expect(waits).toEqual([undefined, '10', '7', '1', undefined]);
});

test('a flood of clients crowds out an idle one, and not one that keeps asking', () => {
  const limit = createRateLimit({ requests: 1, per: 10_000, by: 'address' }, () => 0);
  for (const client of ['idle', 'busy']) limit(from(client));
  for (let n = 0; n < 110_000; n++) {
    limit(from(`client ${n}`));
    if (n % 1000 === 0) expect(limit(from('busy'))?.status).toBe(429);
  }
  expect(limit(from('idle'))).toBeUndefined();
});
