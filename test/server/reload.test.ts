import { once } from 'node:events';
import { Agent } from 'node:http';
import { describe, expect, test } from 'vitest';
import { createProxy } from '../../proxy/index.js';
import { freePort, scratchFolder, until } from '../support/process.js';
import { startTestProxy, testSettings } from '../support/proxy.js';
import { send, startRecorder, startServer } from '../support/servers.js';
import { startSides, startThings } from './things.js';

function changed(settings, change) {
  const copy = structuredClone(settings);
  change(copy.migrations.things, copy);
  return copy;
}

describe('a reload', () => {
  test('keeps connections and requests in flight, and then lets the old upstream go', async () => {
    const [before, after] = [await startServer(() => {}), await startRecorder()];
    const proxy = await startTestProxy({ legacy: before.url });
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    const slow = proxy.send('/', { agent });
    const [, held] = await once(before.server, 'request');
    const [[socket]] = Object.values(agent.sockets);
    await proxy.reload({ legacy: after.url });
    held.end('old');
    expect([(await slow).text, (await proxy.send('/', { agent })).text, socket.destroyed]).toEqual([
      'old',
      'ok',
      false,
    ]);
    await until(() => before.sockets.size === 0);
  });

  test('loses no write and fails no request under traffic', async () => {
    const { ask, proxy, settings, settled, legacy } = await startThings();
    let reloads = 0;
    const writers = ['1', '2', '3'].map(async (ID) => {
      let STAT = 'N';
      while (reloads < 5) {
        STAT = STAT === 'N' ? 'D' : 'N';
        expect((await ask('PATCH', `/things/${ID}`, { STAT }))[0]).toBe(200);
        expect((await ask('GET', `/things/${ID}`))[2]).toEqual({ ID, STAT });
      }
      return { ID, STAT };
    });
    for (; reloads < 5; reloads++) {
      await proxy.dial('things', (reloads % 2) * 100);
      await ask('GET', '/things/1');
      await proxy.reload(settings);
    }
    const last = await Promise.all(writers);
    await settled();
    expect([...legacy.things.values()]).toEqual(last);
  });

  test('adds and removes a migration, and changes the admin token', async () => {
    const { settings, legacy } = await startSides({ percent: 0 });
    const proxy = await startTestProxy({ legacy: legacy.url });
    await proxy.reload(settings);
    expect((await proxy.send('/things/1')).headers['x-strangler-side']).toBe('legacy');
    await proxy.reload({ legacy: legacy.url, admin: { token: 'another-token' } });
    expect((await proxy.send('/things/1')).headers['x-strangler-side']).toBeUndefined();
    const statusWith = async (token) =>
      (await send(proxy.adminUrl, '/api/migrations/things', { headers: { authorization: `Bearer ${token}` } })).status;
    expect([await statusWith(proxy.token), await statusWith('another-token')]).toEqual([401, 404]);
  });

  test('refuses what needs a restart, or cannot be loaded, and changes nothing', async () => {
    const { ask, proxy, settings } = await startThings();
    await expect(proxy.reload({ ...settings, listen: await freePort() })).rejects.toThrow('listen needs a restart');
    await expect(
      proxy.reload({ ...settings, legacy: { url: 'https://127.0.0.1:1', tls: { ca: 'absent.pem' } } }),
    ).rejects.toThrow('absent.pem');
    expect((await ask('GET', '/things/1')).slice(0, 2)).toEqual([200, 'modern']);
  });
});

describe('while modern owns keys', () => {
  const strandings = [
    ['remove it', (_things, settings) => delete settings.migrations.things],
    ['remove its sync block', (things) => delete things.sync],
    ['change its keys settings', (things) => Object.assign(things, { keys: { ignoreZeros: true } })],
    ['change the key of POST /notes', (things) => Object.assign(things.routes[5], { key: 'body.OTHER' })],
    ['remove the key of POST /notes', (things) => things.routes.pop()],
  ];

  test.each(strandings)('a reload cannot %s, until a rollback', async (what, change) => {
    const { ask, proxy, settings } = await startThings();
    await ask('PATCH', '/things/1', { STAT: 'D' });
    await expect(proxy.reload(changed(settings, change))).rejects.toThrow(
      `Modern owns 1 key in the migration things, so the configuration cannot ${what}:`,
    );
    await proxy.dial('things', 0);
    expect(await ask('GET', '/things/1')).toEqual([200, 'legacy', { ID: '1', STAT: 'D' }]);
    await proxy.reload(changed(settings, change));
  });

  test('nor while the dial could still give it one', async () => {
    const { proxy, legacy } = await startThings();
    await expect(proxy.reload({ legacy: legacy.url })).rejects.toThrow('The dial wants keys on modern');
  });

  test('a reload may add a route, and rename a parameter', async () => {
    const { ask, proxy, settings } = await startThings();
    await ask('GET', '/things/1');
    await proxy.reload(
      changed(settings, ({ routes }) => {
        Object.assign(routes[0], { match: 'GET /things/:no', key: 'path.no', to: 'GET /v1/things/:no' });
        routes.push({ match: 'GET /show', key: 'query.id', side: 'legacy' });
      }),
    );
    expect((await ask('GET', '/things/1')).slice(0, 2)).toEqual([200, 'modern']);
  });

  test('a restart cannot remove the migration either', async () => {
    const { settings, legacy } = await startSides();
    const folder = scratchFolder();
    const first = await createProxy(testSettings(settings, folder));
    await send(first.url, '/things/1');
    await first.close();
    await expect(createProxy(testSettings({ legacy: legacy.url }, folder))).rejects.toThrow(
      'strangler rollback things',
    );
    await (await createProxy(testSettings(settings, folder))).close();
  });
});
