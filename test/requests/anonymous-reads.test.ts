import { expect, test } from 'vitest';
import { readAnonymously } from '../../proxy/requests/anonymous-reads.js';
import { send, startRecorder } from '../support/servers.js';
import { startFacade } from './support.js';

const routes = [
  { match: 'GET /things/:id', key: 'path.id', to: 'GET /v1/things/:id' },
  { match: 'GET /show', key: 'query.key' },
  { match: 'GET /mine', key: 'header.x-account' },
  { match: 'GET /pay/:id', key: 'path.id', kind: 'write' },
  { match: 'GET /old/:id', key: 'path.id', side: 'legacy' },
];

/** Legacy wants a token, and modern lets anyone in. */
async function start(top = {}) {
  const legacy = await startRecorder(({ headers }, response) =>
    response.writeHead(headers['x-token'] ? 200 : 401).end(),
  );
  const modern = await startRecorder();
  const { facade, url } = await startFacade({
    legacy: legacy.url,
    migrations: { things: { modern: modern.url, routes } },
    ...top,
  });
  const read = async (key) =>
    (await readAnonymously(facade, 'things', key)).map((each) => [
      each.path,
      each.legacy.status,
      each.modern.status ?? each.modern,
    ]);
  return { modern, url, read };
}

test('each route’s latest read is repeated on both sides with its key, and without its credentials', async () => {
  const { modern, url, read } = await start();
  expect(await read()).toEqual([]);
  const headers = { 'x-token': 'secret', cookie: 'sid=secret', 'x-account': '9' };
  for (const path of [
    '/things/7;jsessionid=secret?page=2&api_key=secret',
    '/show?key=8&token=secret',
    '/mine',
    '/pay/1',
    '/old/1',
  ]) {
    await send(url, path, { headers });
  }
  expect(await read()).toEqual(['/things/7', '/show', '/mine'].map((path) => [path, 401, 200]));
  expect(modern.seen.map((seen) => `${seen.url} ${seen.headers['x-account']}`)).toEqual([
    ...['/v1/things/7?page=2 undefined', '/show?key=8 undefined', '/mine 9'],
  ]);
  expect(JSON.stringify(modern.seen.map(({ rawHeaders }) => rawHeaders))).not.toContain('secret');
});

test('a key stands in for traffic, and identity keeps such a read from modern', async () => {
  const { modern, read } = await start({ identity: { ask: 'GET /me' } });
  expect(await read('5')).toEqual(['/things/5', '/show'].map((path) => [path, 401, 'kept out']));
  expect(modern.seen).toEqual([]);
});
