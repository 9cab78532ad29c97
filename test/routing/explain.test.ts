import { expect, test } from 'vitest';
import { startMoved } from '../sync/pair.js';

async function startExplained(options = {}) {
  const pair = await startMoved(options);
  /** Checks the forecast against the real request, and gives it. */
  async function foretell(method, url, note = undefined, extra = {}) {
    const asked = { method, headers: { 'content-type': 'application/json', ...extra }, body: JSON.stringify(note) };
    const forecast = (await pair.proxy.admin('POST', '/api/explain', { ...asked, url })).body;
    const { headers } = await pair.proxy.send(url, asked);
    expect(forecast.side).toBe(headers['x-strangler-side'] ?? null);
    return forecast;
  }
  return { ...pair, foretell };
}

test.each(['dial', 'modern'])('explain names the side of a create under creates: %s', async (creates) => {
  const { foretell, dial } = await startExplained({ sync: { creates } });
  expect((await foretell('POST', '/notes', { ST: 'O' })).side).toBe('modern');
  expect(await foretell('POST', '/notes', { ST: '?' })).toMatchObject({
    side: 'legacy',
    to: null,
    why: expect.stringMatching(/cannot be translated: ST/),
  });
  await dial(50);
  const sides = new Set();
  for (let n = 0; n < 10; n++) {
    const { side, why } = await foretell('POST', '/notes', { ST: 'O' }, { 'idempotency-key': `try-${n}` });
    expect(why).toMatch(/A retry within an hour/);
    sides.add(side);
  }
  expect(sides.size).toBe(creates === 'dial' ? 2 : 1);
});

test('explain knows that a write which cannot be translated needs its key on legacy', async () => {
  const { foretell, dial } = await startExplained();
  expect((await foretell('PATCH', '/notes/2', { ST: '?' })).side).toBe('legacy');
  await dial({ sync: false });
  expect((await foretell('PATCH', '/notes/1', { ST: 'C' })).side).toBe('modern');
  expect((await foretell('PATCH', '/notes/1', { ST: '?' })).why).toMatch(/503/);
});

test('explain shows the query as modern gets it', async () => {
  const { foretell, reconfigure, modern } = await startExplained();
  await reconfigure(({ routes }) => Object.assign(routes[0], { query: { LANG: 'language' } }));
  expect((await foretell('GET', '/notes/1?LANG=de')).to).toBe('GET /notes/1?language=de');
  expect(modern.seen.map(({ url }) => url)).toContain('/notes/1?language=de');
});
