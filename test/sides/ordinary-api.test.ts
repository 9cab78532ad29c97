import { describe, expect, test } from 'vitest';
import { bodyOf } from '../../proxy/sync/sides/http/write-body.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';
import { reply, startMoved, startPair } from '../sync/pair.js';

/** Reads associations as objects and writes their IDs, leaves out null ones, stores CRLF, and stamps each update. */
async function startTracker() {
  const row = { id: 1, subject: 'first', description: 'a\r\nb', status_id: 1, assigned_to_id: 5, stamp: 0 };
  const tracker = await startRecorder(({ method, url, text }, response) => {
    if (url.startsWith('/issues.json')) return reply(response, 200, { issues: url.endsWith('=0') ? [{ id: 1 }] : [] });
    if (url !== '/issues/1.json') return reply(response, 404);
    if (method === 'PUT') {
      Object.assign(row, JSON.parse(text).issue, { stamp: row.stamp + 1 });
      row.description = row.description.replace(/\r?\n/g, '\r\n');
      return response.writeHead(204).end();
    }
    const { status_id, assigned_to_id, ...rest } = row;
    const assigned = assigned_to_id && { assigned_to: { id: assigned_to_id, name: 'A' } };
    return reply(response, 200, { issue: { ...rest, status: { id: status_id, name: 'S' }, ...assigned } });
  });
  return { ...tracker, row, writes: () => tracker.seen.filter(({ method }) => method === 'PUT') };
}

async function startTracked(send) {
  const legacy = await startTracker();
  const { modern } = await startPair({ count: 0 });
  const proxy = await startTestProxy({
    legacy: legacy.url,
    migrations: {
      issues: {
        modern: modern.url,
        routes: [],
        sync: {
          mapping: 'issue',
          ignore: ['stamp', 'status.name', 'assigned_to.name'],
          legacy: {
            read: 'GET /issues/:key.json',
            write: 'PUT /issues/:key.json',
            list: { request: 'GET /issues.json?offset=:offset', key: 'id' },
            envelope: 'issue',
            writeEnvelope: 'issue',
            writeMapping: 'issueWrite',
            send,
          },
          modern: { read: 'GET /notes/:key', write: 'PUT /notes/:key' },
        },
      },
    },
    mappings: {
      issue: {
        omitNull: 'legacy',
        lineEndings: 'crlf',
        fields: { id: 'id', subject: 'title', description: 'text', 'status.id': 'status', 'assigned_to.id': 'owner' },
      },
      issueWrite: {
        fields: {
          subject: 'subject',
          description: 'description',
          'status.id': 'status_id',
          'assigned_to.id': 'assigned_to_id',
        },
      },
    },
  });
  const api = (method, path, body) => proxy.admin(method, `/api/migrations/issues${path}`, body);
  await api('POST', '/backfill', {});
  await until(async () => (await proxy.status('issues')).backfill.state === 'done');
  /** Changes the entity on modern, and gives what was then written to legacy. */
  async function change(fields) {
    const before = legacy.writes().length;
    modern.edit(1, fields);
    await api('POST', '/changes', { side: 'modern', key: 1 });
    const settled = await until(async () => {
      const { body } = await api('GET', '/keys/1');
      return (body.state !== 'behind' || body.attempts > 0) && body;
    });
    expect(settled.state, settled.why).toBe('current');
    return legacy
      .writes()
      .slice(before)
      .map(({ text }) => JSON.parse(text).issue);
  }
  return { legacy, modern, change };
}

describe('an API that writes another shape than it reads', () => {
  test('gets only the fields that changed, with null for one that went, and nothing where the sides agree', async () => {
    const { modern, change } = await startTracked('changed');
    expect(modern.get(1)).toEqual({ id: 1, title: 'first', text: 'a\nb', status: 1, owner: 5 });
    expect(await change({ status: 3 })).toEqual([{ status_id: 3 }]);
    expect(await change({ owner: null })).toEqual([{ assigned_to_id: null }]);
    expect(await change({ text: 'c\nd' })).toEqual([{ description: 'c\r\nd' }]);
    expect(await change({})).toEqual([]);
    expect(await change({ owner: 6 })).toEqual([{ assigned_to_id: 6 }]);
  });

  test('gets every field by default', async () => {
    const { change } = await startTracked(undefined);
    expect(await change({ owner: null })).toEqual([
      { subject: 'first', description: 'a\r\nb', status_id: 1, assigned_to_id: null },
    ]);
  });
});

test.each([
  ['an object goes whole', {}, { a: { x: 2, y: 1 } }],
  ['a merge patch reaches inside', { mergePatch: true }, { a: { x: 2, z: null } }],
  ['a POST keeps the key', { isKey: (value) => value === 7 }, { id: 7, a: { x: 2, y: 1 } }],
])('with send: changed, %s', (_, shape, body) => {
  const [after, before] = [
    { x: 2, y: 1 },
    { x: 1, y: 1, z: 1 },
  ].map((a) => ({ id: 7, same: [1], a }));
  expect(bodyOf(after, before, { changedOnly: true, isKey: () => false, ...shape })).toEqual(body);
});

describe('a write whose answer shows another key', () => {
  test.each([
    ['its body', (id, note) => [{ ...note, id }]],
    ['its Location', (id) => [{}, { location: `/notes/${id}.json` }]],
  ])('in %s stops after one duplicate, is reported, and goes on once dead keys are retried', async (_, answer) => {
    const { modern, job, status, api } = await startPair({ count: 12 });
    let next = 900;
    modern.intercept = ({ method, text }, response, proceed) => {
      if (method !== 'PUT') return proceed();
      modern.notes.set(String(++next), { ...JSON.parse(text), id: next });
      reply(response, 201, ...answer(next, JSON.parse(text)));
    };
    expect(await job('backfill')).toMatchObject({ failed: 12, copied: 0 });
    expect([...modern.notes.keys()]).toEqual(['901']);
    expect((await status()).faults).toEqual([expect.stringMatching(/Writes to modern are stopped.* key 901/)]);
    modern.mend();
    await api('POST', '/retry');
    await until(() => modern.notes.size === 13);
  });

  test("is not suspected where the key is a receipt's", async () => {
    const { legacy, call, drained, status } = await startMoved();
    const receipt = (response) => ({ writeHead: () => ({ end: () => reply(response, 200, { ID: 2, ok: true }) }) });
    legacy.intercept = ({ method }, response, proceed) => (method === 'PUT' ? proceed(receipt(response)) : proceed());
    await call('PATCH', '/notes/1', { TXT: 'new' });
    await drained();
    expect([legacy.get(1).TXT, (await status()).faults]).toEqual(['new', []]);
  });
});
