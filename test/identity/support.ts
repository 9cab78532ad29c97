import { startSides } from '../server/things.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';

export const PERMIT = { read: 'GET /may/read/:key', write: 'GET /may/write/:key' };
export const IDENTITY = { ask: 'GET /me', headers: { 'x-user': 'body.user.login' }, cache: '1h' };
export const as = (name) => ({ authorization: `Token ${name}` });

/**
 * A monolith with its own sign-in, by header, `?key=` or cookie. Ann may read and write, Rob may read, and Out may do
 * neither. Things 1 to 3 are migrated under `identity`, with a permit for GET and PATCH and none for the other routes.
 */
export async function startSignedIn({ identity = {}, permits = {}, routes = [], ...options } = {}) {
  const { legacy, modern, settings } = await startSides(options);
  const users = new Map(['ann', 'rob', 'out'].map((login) => [login, { login }]));
  const rights = { read: ['ann', 'rob'], write: ['ann'] };
  const monolith = Object.assign(legacy, { users, before: undefined });
  monolith.meddle = (request, response) => {
    if (monolith.before?.(request, response)) return true;
    const { method, url, headers } = request;
    const { pathname, searchParams } = new URL(url, 'http://legacy');
    const name = headers.authorization?.slice(6) ?? searchParams.get('key') ?? /sid=(\w+)/.exec(headers.cookie)?.[1];
    const json = (status, value) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(value));
    if (!users.has(name)) return json(401, { refused: `${method} ${pathname}` });
    if (pathname === '/me') return json(200, { user: users.get(searchParams.get('user') ?? name) });
    const [, , asked, id] = pathname.startsWith('/may/') ? pathname.split('/') : [];
    if (!rights[asked ?? (method === 'GET' ? 'read' : 'write')].includes(name)) {
      return json(403, { refused: `${method} ${pathname}` });
    }
    return (
      asked && json(legacy.things.get(id)?.STAT === 'N' || (asked === 'read' && legacy.things.has(id)) ? 200 : 404, {})
    );
  };
  const { things } = settings.migrations;
  const given = { 'GET /things/:id': PERMIT.read, 'PATCH /things/:id': PERMIT.write, ...permits };
  things.routes = [...routes, ...things.routes.map((route) => ({ ...route, permit: given[route.match] }))];
  settings.identity = identity && { ...IDENTITY, ...identity };
  const proxy = await startTestProxy(settings);

  /** Gives the status, the side that answered and the body. */
  async function ask(line, headers = {}, body = undefined) {
    const [method, path] = line.split(' ');
    const sent = {
      method,
      body: body && JSON.stringify(body),
      headers: { 'content-type': 'application/json', ...headers },
    };
    const answer = await proxy.send(path, sent);
    return [answer.status, answer.headers['x-strangler-side'], answer.text ? answer.json() : undefined];
  }

  return {
    legacy: monolith,
    modern,
    proxy,
    settings,
    ask,
    asks: () => legacy.seen.filter(({ url }) => url.startsWith('/me')),
    owned: async () => (await proxy.status('things')).keys.modern,
    settled: () => until(async () => (await proxy.status('things')).backlog === 0, 'an empty backlog'),
  };
}
