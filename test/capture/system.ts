import { parseConfig } from '../../proxy/index.js';
import { withCaptureSetups } from '../../proxy/sync/capture/sql/setup.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';

const answer = (response, status, body = undefined) =>
  response.writeHead(status, { 'content-type': 'application/json' }).end(body && JSON.stringify(body));

/** A monolith on the database. `POST /run`, which no route names, runs its body as SQL, as a bulk edit would. */
function startMonolith(sql) {
  return startRecorder(async ({ url, text }, response) => {
    try {
      if (url === '/run') return answer(response, 200, { rows: await sql(text) });
      const [thing] = await sql('SELECT * FROM things WHERE id = ?', [Number(url.split('/')[2])]);
      answer(response, thing ? 200 : 404, thing);
    } catch (error) {
      answer(response, 500, { error: error.message });
    }
  });
}

/** A service with its things in a Map. A copy's write waits for `beforeCopy`. */
async function startService() {
  const things = new Map();
  const service = await startRecorder(async ({ method, url, text }, response) => {
    const key = url.split('/')[2];
    if (key === undefined) return answer(response, 200, [...things.values()]);
    if (method === 'PUT') await service.beforeCopy();
    if (method !== 'PUT' && !things.has(key)) return answer(response, 404);
    if (method === 'DELETE') return answer(response, things.delete(key) && 204);
    if (method !== 'GET') things.set(key, { ...things.get(key), ...JSON.parse(text) });
    answer(response, 200, things.get(key));
  });
  return Object.assign(service, { things, beforeCopy: async () => {} });
}

export const SCHEMA = `CREATE TABLE things (id int PRIMARY KEY, note varchar(20), amount int);
  CREATE TABLE parts (thing int, name varchar(9), PRIMARY KEY (thing, name));
  INSERT INTO things VALUES (1, 'one', 1), (2, 'two', 2), (3, 'three', 3); INSERT INTO parts VALUES (1, 'a'), (1, 'b')`;

/** Three things in a database, a monolith on it, an empty service, and the settings of a proxy between them. */
export async function createSystem(rig, sync = {}) {
  const { url, sql } = await rig.create(SCHEMA);
  const monolith = await startMonolith((await rig.connect(url)).sql);
  const service = await startService();
  const things = {
    modern: service.url,
    routes: ['GET', 'PATCH', 'DELETE'].map((method) => ({ match: `${method} /things/:id`, key: 'path.id' })),
    sync: {
      settle: '500ms',
      wait: '10s',
      legacy: { database: url, table: 'things', children: { parts: { table: 'parts', on: 'thing' } } },
      modern: {
        read: 'GET /things/:key',
        write: 'PUT /things/:key',
        delete: 'DELETE /things/:key',
        list: { request: 'GET /things', key: 'id' },
      },
      ...sync,
    },
  };
  const settings = { legacy: monolith.url, migrations: { things } };
  const setup = (action) =>
    withCaptureSetups('things', parseConfig(settings).migrations.things, undefined, (setups) =>
      Promise.all(setups.map((one) => one[action]())),
    );
  return { url, sql, monolith, service, settings, setup };
}

/** The proxy, with short ways to act as its clients do. */
export async function startFacade(settings) {
  const proxy = await startTestProxy(settings);
  const json = { 'content-type': 'application/json' };
  async function status() {
    const { status, body } = await proxy.admin('GET', '/api/migrations/things');
    if (status !== 200) throw new Error(JSON.stringify(body));
    return body;
  }
  return Object.assign(proxy, {
    get: (key) => proxy.send(`/things/${key}`),
    patch: (key, change) =>
      proxy.send(`/things/${key}`, { method: 'PATCH', headers: json, body: JSON.stringify(change) }),
    run: (body) => proxy.send('/run', { method: 'POST', body }),
    /** The first status that `check` accepts. */
    when: (check) => until(async () => status().then((now) => check(now) && now), String(check)),
    settled: () =>
      proxy.when(({ backlog, capture }) => backlog + capture.sides[0].backlog === 0 && !capture.sides[0].behind),
    async moveAll() {
      await proxy.dial('things', 100);
      for (const key of [1, 2, 3])
        await until(async () => (await proxy.get(key)).headers['x-strangler-side'] === 'modern');
    },
  });
}

/** A system with capture installed, and every thing owned by modern. */
export async function startOnModern(rig, sync = {}, more = {}) {
  const system = await createSystem(rig, sync);
  await system.setup('install');
  const proxy = await startFacade({ ...system.settings, ...more });
  await proxy.moveAll();
  return { ...system, proxy };
}
