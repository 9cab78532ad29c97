import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { strangler, until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';
import { reply } from '../sync/pair.js';

const FAULTS = ['stored value', 'refused write', 'rare route', 'open door', 'lost header', 'last step'];
const NOTES = 40;
const CLIENT = { authorization: 'Bearer client', 'content-type': 'application/json' };
const PLAN = { steps: [25, 100], every: '500ms', minRequests: 40, latencySlack: '20s' };

/** Notes, and drafts that are made and then published. `/copies` is for sync, and has none of the faults. */
async function startService(name, firstId, faults = new Set()) {
  const notes = new Map();
  let nextId = firstId;
  function answer({ method, url, headers, text }) {
    const [, kind, id, part] = url.split('/');
    const body = text ? JSON.parse(text) : {};
    if (kind === 'copies') {
      if (method === 'PUT') notes.set(id, body);
      return notes.has(id) ? [200, notes.get(id)] : [404];
    }
    if (kind === 'login') return [200, { token: `token-of-${name}-0001` }];
    const known = [CLIENT.authorization, `Bearer token-of-${name}-0001`].includes(headers.authorization);
    if (!known && !faults.has('open door')) return [401];
    if (kind === 'drafts' && !id) return [201, { id: `draft-${name}-77` }];
    if (kind === 'drafts')
      return id === `draft-${name}-77` ? [200, { id, state: faults.has('last step') ? 'draft' : 'published' }] : [404];
    if (!id) {
      if (faults.has('refused write')) return [403];
      const note = { ...body, id: String(nextId++) };
      notes.set(note.id, note);
      return [201, note];
    }
    if (!notes.has(id)) return [404];
    if (part) return faults.has('rare route') ? [500] : [200, { id, versions: 1 }];
    if (method === 'GET') return [200, notes.get(id), faults.has('lost header') ? {} : { 'x-frame-options': 'DENY' }];
    notes.set(id, { id, text: faults.has('stored value') ? body.text.toUpperCase() : body.text });
    return [200, { id, text: body.text }];
  }
  const server = await startRecorder((request, response) => reply(response, ...answer(request)));
  return Object.assign(server, { notes, faults });
}

async function startMigration(faults) {
  const [legacy, modern] = [await startService('old', 1000), await startService('new', 500_000, new Set(faults))];
  const keys = Array.from({ length: NOTES }, (_, index) => String(index + 1));
  for (const id of keys) legacy.notes.set(id, { id, text: 'first' });
  const copies = { read: 'GET /copies/:key', write: 'PUT /copies/:key' };
  const routes = [
    { match: 'GET /notes/:id', key: 'path.id' },
    { match: 'GET /notes/:id/history', key: 'path.id' },
    { match: 'PATCH /notes/:id', key: 'path.id', rehearse: true },
    { match: 'POST /notes', creates: 'body.id' },
  ];
  const sync = { settle: '200ms', creates: 'dial', legacy: copies, modern: copies };
  const proxy = await startTestProxy({
    legacy: legacy.url,
    migrations: { notes: { modern: modern.url, toggles: { shadow: 100 }, routes, sync } },
  });
  const api = async (method, path, body) => (await proxy.admin(method, `/api/migrations/notes${path}`, body)).body;
  await api('POST', '/backfill/keys', { keys, last: true });
  return { legacy, modern, proxy, api };
}

/** One request in about thirty is for a history. Notes are read while others are written, so that shadows compare. */
function startClient({ proxy }) {
  const client = { sides: new Set(), running: true };
  async function call(method, path, body) {
    const { headers } = await proxy.send(path, { method, headers: CLIENT, body: body && JSON.stringify(body) });
    client.sides.add(headers['x-strangler-side']);
  }
  const ended = (async () => {
    for (let turn = 0; client.running; turn++) {
      const note = (offset) => `/notes/${((turn + offset) % NOTES) + 1}`;
      await call('GET', note(0));
      await call('PATCH', note(NOTES / 2), { text: `edit ${turn}` });
      await call('POST', '/notes', { text: 'new' });
      if (turn % 11 === 0) await call('GET', `${note(5)}/history`);
    }
  })();
  onTestFinished(() => {
    client.running = false;
    return ended;
  });
  return client;
}

/** Replays a recording of signing in, making a draft and publishing it. */
async function replayFlow({ legacy, modern, proxy }) {
  const steps = [
    ['/login', 200, { token: 'token-recorded-9999' }],
    ['/drafts', 201, { id: 'draft-recorded-12' }],
    ['/drafts/draft-recorded-12/publish', 200, { id: 'draft-recorded-12', state: 'published' }],
  ];
  const entries = steps.map(([path, status, answer], index) => ({
    startedDateTime: `2024-03-04T10:00:0${index}Z`,
    request: {
      method: 'POST',
      url: `https://notes.example${path}`,
      headers: index > 0 ? [{ name: 'Authorization', value: 'Bearer token-recorded-9999' }] : [],
      postData: { mimeType: 'application/json', text: '{}' },
    },
    response: { status, headers: [], content: { mimeType: 'application/json', text: JSON.stringify(answer) } },
  }));
  writeFileSync(join(proxy.folder, 'flow.har'), JSON.stringify({ log: { version: '1.2', entries } }));
  const words = ['compare', 'flow.har', '--legacy', legacy.url, '--modern', modern.url, '--allow-writes', '--json'];
  const { code, stdout } = await strangler(words, { cwd: proxy.folder });
  return { code, ...JSON.parse(stdout) };
}

/** The report and the verdict, once every route that can be compared at 0% has been. */
async function evidenceAtZero({ api }) {
  const hasEnough = ({ routes }) =>
    routes.filter(({ shadows, rehearsals }) => shadows.compared + rehearsals.compared >= 8).length === 3;
  const verdict = await until(
    async () => [await api('GET', '/verdict')].find(hasEnough),
    'comparisons on three routes',
    40_000,
  );
  return { verdict, report: await api('GET', '/report') };
}

async function rampToEnd({ api }) {
  await api('POST', '/ramp', PLAN);
  return (await until(async () => [await api('GET', '')].find(({ ramp }) => ramp.endedAt), 'the ramp to end', 40_000))
    .ramp;
}

test("six planted faults are each named before a client meets them, or within the ramp's first step", async () => {
  const migration = await startMigration(FAULTS);
  const flow = await replayFlow(migration);
  expect(flow).toMatchObject({ code: 1, differences: [{ route: expect.stringMatching(/\/publish$/), path: 'state' }] });

  const client = startClient(migration);
  const { verdict, report } = await evidenceAtZero(migration);
  const breaches = Object.fromEntries(
    verdict.gates.filter(({ state }) => state === 'breach').map(({ name, detail }) => [name, detail]),
  );
  expect(breaches).toEqual({
    rehearsals: expect.stringMatching(/On PATCH \/notes\/:id, .* in the stored state/),
    mismatches: expect.stringContaining('On GET /notes/:id/history'),
    access: expect.stringContaining('On GET /notes/:id, modern grants what legacy refuses'),
  });
  expect(report.differences).toContainEqual(
    expect.objectContaining({ route: 'PATCH /notes/:id', path: 'text', rehearsal: 'state' }),
  );
  expect(report.headers).toContainEqual(expect.objectContaining({ path: 'header:x-frame-options' }));
  expect(verdict.unseen).toContain('Writes never tried with success on modern: POST /notes.');
  expect([...client.sides]).toEqual(['legacy']);
  expect([...migration.legacy.notes.values()].filter(({ text }) => text !== text.toLowerCase())).toEqual([]);

  // A create is not rehearsed, so its fault is the one that is left for the ramp.
  for (const fault of FAULTS) if (fault !== 'refused write') migration.modern.faults.delete(fault);
  await migration.api('DELETE', '/report');
  await evidenceAtZero(migration);
  expect(await rampToEnd(migration)).toMatchObject({
    state: 'rolled-back',
    step: 0,
    gate: 'statuses',
    reason: expect.stringContaining('On POST /notes, modern answered 4xx'),
  });
});

test('the same service without them reaches 100%', async () => {
  const migration = await startMigration([]);
  expect(await replayFlow(migration)).toMatchObject({ code: 0, matched: 3 });
  startClient(migration);
  expect((await evidenceAtZero(migration)).report).toMatchObject({ differences: [], headers: [] });
  expect(await rampToEnd(migration)).toMatchObject({ state: 'done', step: 1 });
  const { gates, routes } = await migration.api('GET', '/verdict');
  expect(gates.find(({ name }) => name === 'access').state).toBe('pass');
  expect(routes.map(({ state }) => state)).toEqual(['pass', 'pass', 'pass', 'pass']);
});
