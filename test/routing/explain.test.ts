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

test('explain follows always, the lists toggle and a rollback', async () => {
  const { foretell, reconfigure, dial, api, drained } = await startExplained();
  await reconfigure((notes) => Object.assign(notes, { always: { 'header.x-tester': 'yes' } }));
  await dial(0);
  const tester = () => foretell('GET', '/notes/2', undefined, { 'x-tester': 'yes' });
  expect(await tester()).toMatchObject({ side: 'modern', why: expect.stringMatching(/always \(header.x-tester\)/) });
  await drained();
  await dial({ lists: 100 });
  expect(await foretell('GET', '/notes')).toMatchObject({ side: 'modern', why: expect.stringMatching(/lists toggle/) });
  await api('POST', '/rollback');
  expect(await tester()).toMatchObject({ side: 'legacy', why: expect.stringMatching(/suspended/) });
});

test('explain names an unlisted field, the keys of a bulk edit, a format and a near miss', async () => {
  const { foretell, reconfigure, proxy } = await startExplained();
  await reconfigure((notes) => {
    notes.keys = { pattern: '\\d+' };
    notes.routes.push({ match: 'POST /notes/bulk', eachKey: 'body.ids', side: 'legacy' });
    notes.routes.push({ match: 'POST /rpc', when: { 'body.method': 'get' }, kind: 'read' });
  });
  expect(await foretell('POST', '/notes/bulk', { ids: [1, 2] })).toMatchObject({
    keys: ['1', '2'],
    why: expect.stringMatching(/2 keys, of which 1 would first be brought back/),
  });
  expect((await foretell('PATCH', '/notes/2', { TXT: 'a', CC: 'b' })).why).toMatch(/does not list CC, so legacy/);
  expect((await foretell('GET', '/notes/2.pdf')).why).toMatch(/followed by a format/);
  const why = async (method, url) => (await proxy.admin('POST', '/api/explain', { method, url, body: '{}' })).body.why;
  expect(await why('GET', '/notes/new')).toMatch(/if its key fitted keys.pattern/);
  expect(await why('POST', '/rpc')).toMatch(/if it had that route's body.method/);
});

test('explain says what identity would ask, and what stays on legacy for lack of a permit', async () => {
  const { foretell, reconfigure } = await startExplained();
  await reconfigure((notes) =>
    Object.assign(notes, { identity: { ask: 'GET /notes/3', headers: { 'x-user': 'body.TXT' } } }),
  );
  expect((await foretell('GET', '/notes/1')).why).toMatch(/only if legacy names a caller for GET \/notes\/3/);
  expect((await foretell('PATCH', '/notes/1', { TXT: 'a' })).why).toMatch(/no permit/);
});

test('explain says which share of writes is rehearsed, and that a new visitor is drawn', async () => {
  const { foretell, reconfigure, dial, proxy, settings, modern } = await startExplained();
  settings.migrations.site = { modern: modern.url, routes: [{ match: 'GET /pages/*', key: 'visitor' }] };
  await reconfigure(({ routes }) => Object.assign(routes[1], { rehearse: true }));
  await dial({ percent: 0, shadow: 100 });
  expect((await foretell('PATCH', '/notes/2', { TXT: 'a' })).why).toMatch(/100% of such writes are then rehearsed/);
  expect((await foretell('DELETE', '/notes/3')).why).not.toMatch(/rehearsed/);
  await proxy.dial('site', 100);
  expect((await foretell('GET', '/pages/1')).why).toMatch(/A new visitor is given a cookie.*100% go to modern/);
  expect((await foretell('GET', '/pages/1', undefined, { cookie: 'strangler_visitor=a' })).key).toBe('a');
});
