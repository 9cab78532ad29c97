import { randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { htmlReport } from '../../scripts/report/html.js';
import { junitReport } from '../../scripts/report/junit.js';
import { terminalReport } from '../../scripts/report/terminal.js';
import { useBrowser } from '../dashboard/browser.js';
import { Reply, startSide } from '../support/pairs.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';

const endpoints = {
  read: 'GET /things/:key',
  write: 'PUT /things/:key',
  delete: 'DELETE /things/:key',
  list: { request: 'GET /things', key: 'id' },
};
const routes = [
  { match: 'GET /things/:id', key: 'path.id' },
  { match: 'PATCH /things/:id', key: 'path.id', rehearse: true },
  { match: 'POST /things/:id/notes', key: 'path.id', rehearse: true },
  { match: 'DELETE /things/:id', key: 'path.id', rehearse: true },
];
const isRehearsal = ({ headers }) => headers['x-strangler-shadow'] === '1';
const THING = {
  id: 1,
  size: 1,
  total: 10,
  due: '2026-01-01T00:00:00.000Z',
  changed: '2020-01-01T00:00:00.000Z',
  revision: randomUUID(),
  notes: [],
};

/** A side that works out `total`, and makes its own stamps and note IDs. `own` may replace any answer. */
function service(rows, firstId, own = (_request, _row) => undefined) {
  const stamps = () => ({ changed: new Date(Date.now() + firstId).toISOString(), revision: randomUUID() });
  function usual({ method, url, text }, id) {
    if (!id) return Object.values(rows);
    if (method === 'PUT') rows[id] = JSON.parse(text);
    if (!rows[id]) return new Reply('', {}, 404);
    if (method === 'DELETE') return delete rows[id] && new Reply('', {}, 204);
    if (method === 'PATCH')
      rows[id] = { ...rows[id], ...JSON.parse(text), total: 10 * JSON.parse(text).size, ...stamps() };
    if (method !== 'POST') return rows[id];
    const note = { id: firstId, text, ...stamps() };
    rows[id] = { ...rows[id], notes: [note] };
    return new Reply(JSON.stringify(note), { 'content-type': 'application/json', location: `${url}/${note.id}` }, 201);
  }
  return (request) => {
    const id = request.url.split('/')[2];
    const answer = structuredClone(usual(request, id));
    const instead = isRehearsal(request) ? own(request, rows[id]) : undefined;
    return instead ?? (answer.status ? Object.assign(new Reply(''), answer) : answer);
  };
}

async function rehearsing(own = undefined, migration = {}, inModern = (side, _rows) => side) {
  const rows = { legacy: { 1: structuredClone(THING), 2: { ...THING, id: 2 } }, modern: {} };
  const [legacy, modern] = await Promise.all([
    startSide(service(rows.legacy, 7)),
    startSide(inModern(service(rows.modern, 900, own), rows.modern)),
  ]);
  const sync = { legacy: endpoints, modern: endpoints, ...migration.sync };
  const things = { modern: modern.url, toggles: { shadow: 100 }, routes, ...migration, sync };
  const proxy = await startTestProxy({ legacy: legacy.url, migrations: { things } });
  const level = () =>
    until(async () => {
      const { backlog, backfill } = await proxy.status('things');
      return backlog === 0 && backfill?.state === 'done';
    }, 'the sides to be level');
  await proxy.admin('POST', '/api/migrations/things/backfill', {});
  await level();
  let writes = 0;
  async function write(method, path, body = undefined, headers = {}) {
    const answer = await proxy.send(path, {
      method,
      body,
      headers: { 'content-type': 'application/json', ...headers },
    });
    writes++;
    const report = await until(async () => {
      const { body: found } = await proxy.admin('GET', '/api/migrations/things/report');
      return found.compared + found.failed + found.skipped === writes && found;
    }, 'the rehearsal');
    const found = report.differences.map(
      ({ route, rehearsal, kind, path: at }) => `${route}: ${rehearsal} ${kind} ${at}`,
    );
    return { answer, report, found: found.sort() };
  }
  return { proxy, rows, legacy, modern, write, level };
}

it('raises no alarm over stamps and IDs that each side makes itself, and leaves modern as legacy is', async () => {
  const { write, level, rows, legacy, modern } = await rehearsing();
  await write('PATCH', '/things/1', '{"size":3}', { 'if-match': '"of-legacy"', 'idempotency-key': 'k1' });
  await level();
  await write('POST', '/things/1/notes', '"hello"');
  const { report } = await write('DELETE', '/things/2');
  expect(report).toMatchObject({ matched: 3, rehearsed: 3, differences: [], reasons: [] });
  await level();
  expect(rows.modern).toEqual(rows.legacy);
  const [{ headers }] = modern.seen.filter(isRehearsal);
  expect([headers['if-match'], headers['idempotency-key'] === 'k1']).toEqual([undefined, false]);
  expect(legacy.seen.filter(({ method }) => method !== 'GET').map(({ method }) => method)).toEqual([
    'PATCH',
    'POST',
    'DELETE',
  ]);
});

it('finds a wrong stored value behind a right answer, shows it in every format, and keeps it from legacy', async () => {
  const { write, level, rows, proxy } = await rehearsing((_, row) => void Object.assign(row, { total: 31 }));
  const { answer, report, found } = await write('PATCH', '/things/1', '{"size":3}');
  expect([answer.json().total, found]).toEqual([30, ['PATCH /things/:id: state value total']]);
  expect(report.differences[0].examples).toMatchObject([{ legacy: '30', modern: '31' }]);
  for (const text of [terminalReport(report, false).join(), htmlReport(report, ''), junitReport(report, '')]) {
    expect(text).toContain('different value in the stored state after a rehearsal');
  }
  await level();
  expect([rows.legacy[1].total, rows.modern[1].total]).toEqual([30, 30]);
  expect((await proxy.admin('GET', '/metrics')).body).toMatch(/rehearsal.*diverged.*\} 1\n/);
});

it.each([
  ['a refusal, and not all that follows from it', () => new Reply('', {}, 403), ['answer status status']],
  [
    'a wrong answer and a wrong state',
    (_, row) => Object.assign(row, { size: 4 }),
    ['answer value size', 'state value size'],
  ],
  [
    'a time that the client sent',
    (_, row) => void Object.assign(row, { due: '2031-05-05T10:00:00.000Z' }),
    ['state value due'],
  ],
  [
    'a stamp that modern does not set',
    (_, row) => void Object.assign(row, { changed: THING.changed }),
    ['state value changed'],
  ],
])('reports %s', async (_, own, expected) => {
  const { write } = await rehearsing(own);
  const { found } = await write('PATCH', '/things/1', '{"size":3,"due":"2031-05-05T10:00:20.000Z"}');
  expect(found).toEqual(expected.map((text) => `PATCH /things/:id: ${text}`));
});

it('reports a delete that modern only acknowledges', async () => {
  const keeps = (side) => (request) => (isRehearsal(request) ? new Reply('', {}, 204) : side(request));
  const { write } = await rehearsing(undefined, {}, keeps);
  expect((await write('DELETE', '/things/2')).found).toEqual(['DELETE /things/:id: state extra $']);
});

it('applies shadow.ignore to the answer alone, and sync.ignore to the state alone', async () => {
  const wrong = (_, row) => Object.assign(row, { total: 0, due: null });
  const { write } = await rehearsing(wrong, { shadow: { ignore: ['total'] }, sync: { ignore: ['due'] } });
  const { found } = await write('PATCH', '/things/1', '{"size":3}');
  expect(found).toEqual(['PATCH /things/:id: answer type due', 'PATCH /things/:id: state value total']);
});

it("answers the client while modern hangs, and keeps to the shadow's limits", async () => {
  const { proxy, write } = await rehearsing(() => new Promise(() => {}), { shadow: { timeout: '1s', concurrency: 1 } });
  expect((await proxy.send('/things/2', { method: 'DELETE' })).status).toBe(204);
  expect((await write('PATCH', '/things/1', '{"size":3}')).report).toMatchObject({ dropped: 1 });
  await until(async () => (await proxy.admin('GET', '/api/migrations/things/report')).body.failed === 1);
});

describe('the dashboard', () => {
  const open = useBrowser();

  it('shows both kinds of difference under their route', async () => {
    const { proxy, write } = await rehearsing((_, row) => Object.assign(row, { size: 4 }));
    await write('PATCH', '/things/1', '{"size":3}');
    const { panel, sees } = await open(`${proxy.adminUrl}/#token=${proxy.token}`);
    await sees('Differences', 'Writes were rehearsed in 1 pair');
    const summaries = await panel('Differences').locator('summary', { hasText: 'PATCH /things/:id' }).allInnerTexts();
    expect(summaries).toEqual([expect.stringMatching(/rehearsed answer/i), expect.stringMatching(/stored state/i)]);
  });
});
