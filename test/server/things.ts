import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';

/** A side that keeps documents in `things`. `meddle(request, response)` takes over a client's request by returning true. */
async function startSide(base, idField, firstId) {
  const things = new Map();
  let nextId = firstId;
  const side = await startRecorder((request, response) => {
    const { method, url, text, headers } = request;
    if (!headers['x-strangler-copy'] && side.meddle?.(request, response)) return;
    const json = (status, value) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(value));
    const [path, query] = url.split('?');
    if (!path.startsWith(base)) return json(200, { passed: url });
    if (path === base && method === 'GET') return json(200, /page=(?!1$)/.test(query) ? [] : [...things.values()]);
    const id = path === base ? String(nextId++) : path.split('/').at(base.split('/').length);
    if (method === 'PUT' || path === base) things.set(id, { ...JSON.parse(text), [idField]: id });
    if (!things.has(id)) return json(404, {});
    if (method === 'PATCH') Object.assign(things.get(id), JSON.parse(text));
    if (method === 'DELETE') return things.delete(id) && response.writeHead(204).end();
    return json(path === base ? 201 : 200, things.get(id));
  });
  const fromClients = () => side.seen.filter(({ headers }) => !headers['x-strangler-copy']);
  return Object.assign(side, {
    things,
    fromClients,
    calls: () => fromClients().map(({ method, url }) => `${method} ${url}`),
  });
}

const endpoints = (base, key) => ({
  read: `GET ${base}/:key`,
  write: `PUT ${base}/:key`,
  delete: `DELETE ${base}/:key`,
  list: { request: `GET ${base}?page=:page`, key },
});

/** Two sides with different shapes, and the settings that migrate things 1 to 3 from one to the other. */
export async function startSides({ percent = 100, sync = {}, modern: modernOptions = {}, ...top } = {}) {
  const legacy = await startSide('/things', 'ID', 100);
  const modern = await startSide('/v1/things', 'id', 900);
  for (const ID of ['1', '2', '3']) legacy.things.set(ID, { ID, STAT: 'N' });
  const both = { request: 'thing', response: 'thing' };
  const things = {
    modern: { url: modern.url, ...modernOptions },
    toggles: { percent },
    routes: [
      { match: 'GET /things/:id', key: 'path.id', to: 'GET /v1/things/:id', response: 'thing' },
      { match: 'PATCH /things/:id', key: 'path.id', to: 'PATCH /v1/things/:id', ...both },
      { match: 'DELETE /things/:id', key: 'path.id', to: 'DELETE /v1/things/:id' },
      { match: 'POST /things', creates: 'body.ID', to: 'POST /v1/things', ...both },
      { match: 'GET /things', to: 'GET /v1/things', response: 'thing' },
      { match: 'POST /notes', key: 'body.ID', side: 'legacy' },
    ],
  };
  if (sync) {
    const copying = { ...endpoints('/v1/things', 'id'), headers: { authorization: 'Bearer for-copies' } };
    things.sync = { mapping: 'thing', wait: '5s', legacy: endpoints('/things', 'ID'), modern: copying, ...sync };
  }
  const mappings = { thing: { fields: { ID: 'id', STAT: { to: 'state', enum: { N: 'new', D: 'done' } } } } };
  return { legacy, modern, settings: { legacy: legacy.url, migrations: { things }, mappings, ...top } };
}

export async function startThings(options = {}) {
  const sides = await startSides(options);
  const proxy = await startTestProxy(sides.settings);

  /** Gives the status, the side that answered and the body. */
  async function ask(method, path, body = undefined, headers = {}) {
    const answer = await proxy.send(path, {
      method,
      body: body && JSON.stringify(body),
      headers: { 'content-type': 'application/json', ...headers },
    });
    return [answer.status, answer.headers['x-strangler-side'], answer.text ? answer.json() : undefined];
  }

  const settled = () => until(async () => (await proxy.status('things')).backlog === 0, 'an empty backlog');
  return { ...sides, proxy, ask, settled };
}
