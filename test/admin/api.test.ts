import { expect, test } from 'vitest';
import { startOperated } from '../support/operated.js';
import { until } from '../support/process.js';
import { startTestProxy, TOKEN } from '../support/proxy.js';
import { send, startRecorder } from '../support/servers.js';

const NOTES = '/api/migrations/notes';

const raw = (proxy, method, path, body = undefined) =>
  send(proxy.adminUrl, path, { method, body, headers: { authorization: `Bearer ${TOKEN}` } });

async function withoutLedger() {
  const side = await startRecorder();
  const notes = { modern: side.url, routes: [{ match: '* /notes/:id', key: 'path.id' }] };
  const settings = { legacy: side.url, migrations: { notes } };
  return { settings, proxy: await startTestProxy(settings) };
}

test('a change of the toggles is in force when it is answered, and is kept with its source and reason', async () => {
  const { api, call, job } = await startOperated();
  await job('backfill');
  const { status, body } = await api('PATCH', '', { percent: 100, shadow: 5, reason: 'go' });
  expect(status).toBe(200);
  expect(body).toMatchObject({
    name: 'notes',
    toggles: { percent: 100, shadow: 5, sync: true },
    backlog: 0,
    dead: 0,
    conflicts: 0,
    ramp: null,
  });
  expect((await call('GET', '/notes/2')).side).toBe('modern');
  expect((await api('GET', '')).body.keys).toEqual({ legacy: 2, modern: 1 });
  expect((await api('GET', '/history?limit=1')).body.items).toMatchObject([
    { source: 'api', reason: 'go', from: { percent: 0 } },
  ]);
});

test('a call that is not valid gets a problem document that names the cause, and changes nothing', async () => {
  const { proxy, status } = await startOperated();
  const before = await status();
  const cases = [
    ['PATCH', '', '{"percent": 101}', 400, /percent must be a whole number from 0 to 100/],
    ['PATCH', '', '{"percent": 2.5}', 400, /percent must be a whole/],
    ['PATCH', '', '{"percent": null}', 400, /percent must be a whole/],
    ['PATCH', '', '{"percent": 5, "sync": "no"}', 400, /sync must be true or false/],
    ['PATCH', '', '{"precent": 5}', 400, /"precent" is not a field.*percent, shadow, sync/],
    ['PATCH', '', '{}', 400, /at least one/],
    ['PATCH', '', '[5]', 400, /must be a JSON object/],
    ['PATCH', '', '{"percent": ', 400, /not valid JSON/],
    ['PATCH', '', `{"reason": "${'x'.repeat(5_000_000)}"}`, 413, /limit of 4194304 bytes/],
    ['PUT', '', '{}', 405, /GET or PATCH/],
    ['GET', 'x', undefined, 404, /no migration "notesx": this proxy has notes/],
    ['GET', '/nothing', undefined, 404, /no call GET/],
    ['GET', '/keys/%E0', undefined, 400, /decode/],
    ['GET', '/dead?limit=0', undefined, 400, /limit must be/],
    ['GET', '/series?range=1y', undefined, 400, /15m, 3h or 24h/],
    ['POST', '/changes', '{"side": "both", "key": 1}', 400, /side must be/],
    ['POST', '/changes', '{"side": "legacy"}', 400, /key must be a string or a number/],
    ['POST', '/changes', '{"side": "legacy", "key": ".."}', 400, /not a usable key/],
    ['POST', '/changes', `{"side": "legacy", "key": "${'k'.repeat(300)}"}`, 400, /limits.key/],
    ['POST', '/ramp', '{"steps": [50, 10]}', 400, /: steps must be above 0 and rise/],
    ['POST', '/ramp', '{"steps": []}', 400, /: steps must not be empty\.$/],
    ['POST', '/ramp', '{"minRequests": -1}', 400, /: minRequests must be at least 1\.$/],
    ['POST', '/ramp', '{"webhook": "x"}', 400, /: webhook must be a URL/],
    ['POST', '/ramp', '{"every": 5}', 400, /every.*needs a unit/],
    ['POST', '/reconcile', '{"prefer": "legacy"}', 400, /only with "repair"/],
    ['GET', '/backfill', undefined, 404, /No backfill/],
  ];
  for (const [method, under, body, code, detail] of cases) {
    const answer = await raw(proxy, method, NOTES + under, body);
    expect(answer.headers['content-type']).toMatch(/^application\/problem\+json/);
    expect(answer.json()).toMatchObject({ type: 'about:blank', status: code, detail: expect.stringMatching(detail) });
    expect(answer.status).toBe(code);
  }
  expect(await status()).toEqual({ ...before, source: expect.anything() });
});

test('an announced key above 2^53 keeps every digit', async () => {
  const { proxy, legacy, modern } = await startOperated({ count: 0 });
  const ID = '9007199254740993';
  legacy.notes.set(ID, { ID, TXT: 'big', ST: 'O' });
  expect((await raw(proxy, 'POST', `${NOTES}/changes`, `{"side": "legacy", "key": ${ID}}`)).status).toBe(204);
  await until(() => modern.notes.size > 0);
  expect([...modern.notes.keys()]).toEqual([ID]);
});

test('lists come in pages that leave nothing out', async () => {
  const { api, dispute } = await startOperated();
  await dispute(1, 2, 3);
  const first = (await api('GET', '/conflicts?limit=2')).body;
  const second = (await api('GET', `/conflicts?limit=2&after=${first.next}`)).body;
  expect([first, second].map(({ items, next }) => [items.map(({ key }) => key), next])).toEqual([
    [['1', '2'], '2'],
    [['3'], null],
  ]);
});

test('a migration with no sync block counts 0, says so where a ledger is needed, and can still end either way', async () => {
  const { proxy } = await withoutLedger();
  const api = (method, under, body = undefined) => proxy.admin(method, NOTES + under, body);
  expect(await proxy.status('notes')).toMatchObject({ ledger: false, keys: { legacy: 0, modern: 0 }, backlog: 0 });
  for (const under of ['/backfill', '/reconcile', '/retry']) {
    expect((await api('POST', under)).body).toMatchObject({
      status: 409,
      detail: expect.stringContaining('no sync block'),
    });
  }
  expect((await api('POST', '/retire')).body.reasons).toEqual(['The dial is at 0%, not 100%.']);
  await proxy.dial('notes', 100);
  expect((await api('POST', '/retire')).body.retired).toBe(true);
  for (const [method, under, body] of [
    ['PATCH', '', { percent: 50 }],
    ['POST', '/ramp'],
    ['POST', '/rollback'],
  ]) {
    expect((await api(method, under, body)).body.detail).toMatch(/retired.*--undo/);
  }
  await api('DELETE', '/retire');
  expect((await api('POST', '/rollback')).body.done).toBe(true);
  expect((await proxy.send('/notes/1')).headers['x-strangler-side']).toBe('legacy');
});

test('the API follows a reloaded configuration, its token included', async () => {
  const { proxy, settings } = await withoutLedger();
  const tags = { ...settings.migrations.notes, routes: [{ match: 'GET /tags/:id', key: 'path.id' }] };
  await proxy.reload({ ...settings, migrations: { tags }, admin: { token: 'rotated' } });
  expect((await raw(proxy, 'GET', '/api/migrations')).status).toBe(401);
  const { body } = await proxy.admin('GET', '/api/migrations');
  expect(body.migrations.map(({ name }) => name)).toEqual(['tags']);
  expect((await proxy.admin('POST', '/api/explain', { method: 'get', url: '/tags/7' })).body.migration).toBe('tags');
});

test('resetting the report also clears the mismatches that the verdict rests on', async () => {
  const { api, call, job, modern, dial } = await startOperated({ count: 30 });
  await job('backfill');
  modern.intercept = (request, response, proceed) =>
    request.headers['x-strangler-shadow'] ? response.writeHead(410).end() : proceed();
  await dial({ shadow: 100 });
  for (let id = 1; id <= 30; id++) await call('GET', `/notes/${id}`);
  await until(async () => (await api('GET', '/verdict')).body.state === 'unsafe');
  await until(async () => {
    const { mismatched, skipped } = (await api('GET', '/report')).body;
    return mismatched + skipped === 30;
  });
  expect((await api('DELETE', '/report')).status).toBe(204);
  expect((await api('GET', '/report')).body).toMatchObject({ compared: 0, differences: [] });
  expect((await api('GET', '/verdict')).body.state).toBe('wait');
});
