import { expect, test } from 'vitest';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';
import { SYNC } from './support.js';

/** A side with one entity, so lenient that any request but a copy or a plain GET counts as a change to it. */
async function startSide(thing) {
  const side = await startRecorder(({ method, url, headers, text }, response) => {
    if (method === 'PUT') thing = JSON.parse(text);
    else if (method !== 'GET' || url.includes('_method') || headers['x-http-method-override']) thing.changes++;
    response.writeHead(thing ? 200 : 404, { 'content-type': 'application/json' }).end(JSON.stringify(thing ?? {}));
  });
  return side.url;
}

test('no spelling of a write is lost while modern owns its key', async () => {
  const [legacy, modern] = await Promise.all([startSide({ id: 42, changes: 0 }), startSide(undefined)]);
  const routes = ['GET', 'PATCH'].map((method) => ({ match: `${method} /things/:id`, key: 'path.id' }));
  const things = {
    modern,
    routes,
    keys: { ignoreZeros: true },
    toggles: { percent: 100 },
    sync: { ...SYNC, wait: '20s' },
  };
  const proxy = await startTestProxy({ legacy, migrations: { things } });
  const writes = [
    ['PATCH', '/THINGS//%34%32/;jsessionid=1'],
    ['PATCH', '/things/0042'],
    ['PATCH', `${proxy.url}/things/42`],
    ['PATCH', '/other/../things/42'],
    ['PATCH', '/things%2F42'],
    ['POST', '/things/42/cancel'],
    ['GET', '/things/42?_method=PATCH'],
    ['GET', '/things/42', { 'x-http-method-override': 'PATCH' }],
  ];
  let changes = 0;
  for (const [method, path, headers] of writes) {
    // A plain write on modern first, so that legacy is behind.
    expect((await proxy.send('/things/42', { method: 'PATCH' })).headers['x-strangler-side']).toBe('modern');
    expect([path, (await proxy.send(path, { method, headers })).status]).toEqual([path, 200]);
    changes += 2;
    expect([path, (await proxy.send('/things/42')).json()]).toEqual([path, { id: 42, changes }]);
  }
  expect((await proxy.send('/things/41/../42/cancel', { method: 'POST' })).status).toBe(400);
  expect((await proxy.status('things')).conflicts).toBe(0);
});
