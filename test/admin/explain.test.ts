import { expect, test } from 'vitest';
import { startOperated } from '../support/operated.js';

const KEYS = Array.from({ length: 12 }, (_, index) => index + 1);

async function startExplained() {
  const pair = await startOperated({ count: KEYS.length });
  const explain = async (method, url) => (await pair.proxy.admin('POST', '/api/explain', { method, url })).body;
  /** Checks the forecast against the real request, and gives it. */
  async function foretell(method, url) {
    const forecast = await explain(method, url);
    const { status, side } = await pair.call(method, url, method === 'GET' ? undefined : { TXT: 'new', ST: 'O' });
    expect([method, url, forecast.side]).toEqual([method, url, status < 400 ? side : null]);
    return forecast;
  }
  return { ...pair, explain, foretell };
}

test('explain names the side that then serves the request', async () => {
  const { foretell, dial, job } = await startExplained();
  await job('backfill');
  await dial(50);
  const sides = new Set();
  for (const key of KEYS) {
    const { side, bucket } = await foretell('GET', `/notes/${key}`);
    expect(side).toBe(bucket <= 50 ? 'modern' : 'legacy');
    sides.add(side);
    expect((await foretell('POST', `/notes/${key}/close`)).why).toMatch(/No route lists/);
  }
  expect(sides.size).toBe(2);
  expect((await foretell('GET', '/notes')).why).toMatch(/no key/);
  expect((await foretell('POST', '/notes')).why).toMatch(/sync.creates is "legacy"/);
});

test('explain tells why a key stays with an owner that is not wanted', async () => {
  const { foretell, move, dial, call, dispute } = await startExplained();
  await dispute(2);
  await move();
  expect(await foretell('GET', '/notes/2')).toMatchObject({ wanted: 'modern', owner: 'legacy', state: 'conflict' });
  await dial({ sync: false });
  await call('PATCH', '/notes/1', { TXT: 'on modern alone' });
  await dial(0);
  expect(await foretell('GET', '/notes/1')).toMatchObject({ wanted: 'legacy', side: 'modern', state: 'held' });
  expect((await foretell('POST', '/notes/1/close')).why).toMatch(/503.*sync is off/);
});

test('explain holds for a retired migration', async () => {
  const { foretell, move, api } = await startExplained();
  await move();
  expect((await api('POST', '/retire')).status).toBe(200);
  for (const [method, url] of [
    ['GET', '/notes'],
    ['POST', '/notes'],
    ['GET', '/notes/5'],
  ]) {
    expect((await foretell(method, url)).side).toBe('modern');
  }
  expect((await foretell('POST', '/notes/5/close')).side).toBeNull();
});

test('explain sends nothing and moves no key', async () => {
  const { explain, dial, legacy, modern, status } = await startExplained();
  await dial(100);
  expect(await explain('PATCH', 'http://shop.example/Notes/%37/?a=1#top')).toMatchObject({
    key: '7',
    owner: 'legacy',
    side: 'modern',
  });
  expect((await explain('GET', '/notes/é')).key).toBe('é');
  expect(await explain('GET', '/other')).toMatchObject({ migration: null, side: 'legacy' });
  // A proxy with a new store looks at modern's list once, whatever it is asked.
  const sent = [...legacy.seen, ...modern.seen].map(({ url }) => url).filter((url) => !url.startsWith('/notes?page='));
  expect([sent, (await status()).keys]).toEqual([[], { legacy: 0, modern: 0 }]);
});
