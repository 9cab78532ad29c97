import { parseConfig } from '../../config/index.js';
import { createRouter } from '../../proxy/routing/index.js';

const endpoints = { read: 'GET /things/:key', write: 'PUT /things/:key' };
export const SYNC = { legacy: endpoints, modern: endpoints };

export const JSON_TYPE = ['Content-Type', 'application/json'];
export const FORM_TYPE = ['Content-Type', 'application/x-www-form-urlencoded'];
export const MULTIPART_TYPE = ['Content-Type', 'multipart/form-data; boundary="--b"'];

/** Each field is its name, its value, and any more of its Content-Disposition. */
export const multipart = (...fields) =>
  `${fields.map(([name, value, more = '']) => `----b\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${value}\r\n`).join('')}----b--\r\n`;

export const THINGS = [
  { match: 'GET /things/search' },
  { match: 'GET /things/:id', key: 'path.id', to: 'GET /v1/things/:id' },
  { match: 'PATCH /things/:id', key: 'path.id', to: 'PATCH /v1/things/:id' },
  { match: 'DELETE /things/:id', key: 'path.id', to: 'DELETE /v1/things/:id' },
  { match: 'DELETE /things/:id/parts/:n', key: 'path.id', to: 'DELETE /v1/things/:id/parts/:n' },
  { match: 'POST /things', creates: 'body.NO' },
];

/** A router for one migration, `things`, with a sync block unless `migration` takes it away. */
export function routerOf(routes = THINGS, migration = {}) {
  const things = { modern: 'http://127.0.0.1:2', routes, sync: SYNC, ...migration };
  const router = createRouter(parseConfig({ legacy: 'http://127.0.0.1:1', migrations: { things } }));

  /** All that the router says about `METHOD target`. */
  function route(line, headers = [], body = undefined) {
    const [method, url] = line.split(' ');
    const bytes = body === undefined ? undefined : Buffer.from(body);
    // As on the request path, each step gets the body only if it asks.
    const match = router.match(method, url, headers, router.needsBody(method, url, headers) ? bytes : undefined);
    if (!match) return undefined;
    const result = router.keyOf(match, headers, match.keyInBody ? bytes : undefined);
    const target = router.toModern(match, result.key);
    const { kind, pinned, route } = match;
    return { label: route.label, kind, pinned, ...result, to: target && `${target.method} ${target.path}` };
  }
  return { router, route };
}
