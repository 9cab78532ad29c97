import { join } from 'node:path';
import { start } from './process.js';

export const SYNC_TOKEN = 'sync-secret';

/** The headers of the proxy's copy calls. */
export const AS_COPY = { authorization: `Bearer ${SYNC_TOKEN}`, 'x-strangler-copy': '1' };

async function startApp(name, db, flags) {
  const args = Object.entries({ port: 0, db, 'sync-token': SYNC_TOKEN, ...flags });
  const running = start(
    `${name}/main.ts`,
    args.flatMap(([flag, value]) => [`--${flag}`, String(value)]),
  );
  const [, url] = await running.printed(/listening on (\S+)/);
  return Object.assign(running, { url, db, port: Number(new URL(url).port) });
}

/** Each keeps its database in `folder`. `flags` are the app's own, without the dashes. */
export const startMonolith = (folder, flags = {}) =>
  startApp('legacy-monolith', join(folder, 'legacy.db'), { orders: 30, ...flags });
export const startModern = (folder, flags = {}) => startApp('modern-orders', join(folder, 'modern.db'), flags);

/** `call(url, 'PATCH /orders/7', { NOTE: 'x' })`. A string body is sent as it is; a JSON answer is parsed. */
export async function call(base, line, body = undefined, headers = {}) {
  const [method, path] = line.split(' ');
  const answer = await fetch(base + path, {
    method,
    headers: body === undefined ? headers : { 'content-type': 'application/json', ...headers },
    body: body === undefined || typeof body === 'string' ? body : JSON.stringify(body),
  });
  const text = await answer.text();
  return {
    status: answer.status,
    statusText: answer.statusText,
    headers: Object.fromEntries(answer.headers),
    body: text && answer.headers.get('content-type')?.includes('json') ? JSON.parse(text) : text,
  };
}
