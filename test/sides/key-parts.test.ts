import { expect, test } from 'vitest';
import { commandsFor } from '../support/operated.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';
import { reply } from '../sync/pair.js';

/** Keeps notes by tenant, which it takes from a header or else from the start of the path. */
async function startSide(notes) {
  const side = await startRecorder(({ method, url, text, headers }, response) => {
    const [, inPath, id] = /^(?:\/([^/]+))?\/notes(?:\/([^/?]+))?/
      .exec(url)
      .map((part) => part && decodeURIComponent(part));
    const tenant = headers['x-tenant'] ?? inPath;
    if (!id) {
      const listed = [...notes].map(([key, note]) => ({ ...note, account: key.split(' ')[0] }));
      return reply(
        response,
        200,
        listed.filter(({ account }) => !tenant || account === tenant),
      );
    }
    if (method !== 'GET') notes.set(`${tenant} ${id}`, { ...notes.get(`${tenant} ${id}`), ...JSON.parse(text) });
    reply(response, notes.has(`${tenant} ${id}`) ? 200 : 404, notes.get(`${tenant} ${id}`));
  });
  return { ...side, notes };
}

async function startTenants(list) {
  const seed = ['acme 1', 'acme 2', 'a/b 1'].map((key) => [key, { id: Number(key.at(-1)), text: key }]);
  const [legacy, modern] = [await startSide(new Map(seed)), await startSide(new Map())];
  const key = { tenant: 'path.tenant', id: 'path.id' };
  const proxy = await startTestProxy({
    legacy: legacy.url,
    migrations: {
      notes: {
        modern: modern.url,
        routes: ['GET', 'PATCH'].map((method) => ({ match: `${method} /:tenant/notes/:id`, key })),
        sync: {
          wait: '5s',
          legacy: { read: 'GET /notes/:id', write: 'PUT /notes/:id', headers: { 'x-tenant': ':tenant' }, list },
          modern: { read: 'GET /:tenant/notes/:id', write: 'PUT /:tenant/notes/:id' },
        },
      },
    },
  });
  const api = (method, path, body = {}) => proxy.admin(method, `/api/migrations/notes${path}`, body);
  return { legacy, modern, proxy, api };
}

test.each([
  ['one list of all tenants', { request: 'GET /notes', key: { tenant: 'account', id: 'id' } }],
  ['a list for each tenant', { request: 'GET /notes', key: 'id', each: { tenant: ['acme', 'a/b'] } }],
])('keys of several parts go through paths, headers and %s', async (_, list) => {
  const { legacy, modern, proxy, api } = await startTenants(list);
  await api('POST', '/backfill');
  await until(async () => (await proxy.status('notes')).backfill.state !== 'running');
  expect((await proxy.status('notes')).backfill).toMatchObject({ state: 'done', copied: 3, problems: [] });
  expect(modern.notes).toEqual(legacy.notes);

  await proxy.dial('notes', 100);
  const headers = { 'content-type': 'application/json' };
  const answer = await proxy.send('/a%2Fb/notes/1', { method: 'PATCH', headers, body: '{"text":"new"}' });
  expect(answer.headers['x-strangler-side']).toBe('modern');
  await until(() => legacy.notes.get('a/b 1').text === 'new');
  expect(legacy.notes.get('acme 1').text).toBe('acme 1');
});

test('a file gives the parts in columns, and a key that it repeats counts once', async () => {
  const { modern, proxy } = await startTenants(undefined);
  const { pipe } = commandsFor(proxy);
  const rows = 'id,tenant\n1,acme\n1,a/b\n1,acme\n';
  const { stdout } = await pipe(rows, 'backfill', '--keys', '-', '--column', 'tenant,id');
  expect(stdout).toContain('2 keys looked at, 2 copied');
  expect([...modern.notes.keys()].sort()).toEqual(['a/b 1', 'acme 1']);
});
