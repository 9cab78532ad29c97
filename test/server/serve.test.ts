import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { scratchFolder, startStrangler, strangler, until } from '../support/process.js';
import { testSettings } from '../support/proxy.js';
import { open, send, startRecorder, startServer } from '../support/servers.js';
import { startSides } from './things.js';

const ANY_PORTS = ['--listen', '127.0.0.1:0', '--admin', '127.0.0.1:0'];

async function startServe(args, cwd) {
  const env = { XDG_STATE_HOME: scratchFolder() };
  const running = startStrangler(['serve', ...args], { cwd, env });
  onTestFinished(() => running.stop('SIGKILL'));
  const [, url, adminUrl] = await running.printed(/Listening on (\S+)\n.* on (\S+)\n/);
  const logged = () =>
    running.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  return Object.assign(running, { url, adminUrl, logged });
}

async function serveFile(settings) {
  const folder = scratchFolder();
  const file = join(folder, 'strangler.json');
  const save = (given) => writeFileSync(file, JSON.stringify(testSettings({ log: {}, ...given }, folder)));
  save(settings);
  return Object.assign(await startServe([], folder), { file, save });
}

describe('strangler serve', () => {
  test('with only --legacy it passes traffic, and leaves the folder empty', async () => {
    const legacy = await startRecorder();
    const folder = scratchFolder();
    const proxy = await startServe(['--legacy', legacy.url, ...ANY_PORTS], folder);
    expect((await send(proxy.url, '/')).text).toBe('ok');
    expect([await proxy.stop('SIGINT'), readdirSync(folder)]).toEqual([0, []]);
  });

  test('a port in use gets one plain sentence', async () => {
    const { url, port } = await startRecorder();
    const args = ['serve', '--legacy', url, '--listen', `127.0.0.1:${port}`, '--admin', '127.0.0.1:0'];
    expect(await strangler(args, { cwd: scratchFolder(), env: { XDG_STATE_HOME: scratchFolder() } })).toMatchObject({
      code: 2,
      stderr: `Cannot listen on 127.0.0.1:${port}: the port is already in use; choose another with --listen or listen.\n`,
    });
  });

  test('SIGTERM fails readiness, finishes what is in flight, and exits 0 without using up its deadline', async () => {
    const legacy = await startServer(({ url }, response) => url === '/quick' && response.end());
    const proxy = await serveFile({ legacy: legacy.url, shutdown: { deadline: '10m' } });
    await send(proxy.url, '/quick', { agent: new Agent({ keepAlive: true }) });
    const slow = send(proxy.url, '/slow', { agent: new Agent({ keepAlive: true }) });
    const [, held] = await once(legacy.server, 'request');
    expect((await send(proxy.adminUrl, '/readyz')).status).toBe(200);
    proxy.child.kill('SIGTERM');
    await until(async () => (await send(proxy.adminUrl, '/readyz')).status === 503);
    await expect(send(proxy.url, '/quick')).rejects.toMatchObject({ code: 'ECONNREFUSED' });
    held.end('finished');
    expect(await slow).toMatchObject({ text: 'finished', headers: { connection: 'close' } });
    expect(await proxy.exited).toBe(0);
  });

  test('SIGHUP reloads, a bad file changes nothing, and an endless stream does not outlast the deadline', async () => {
    const [before, after] = [await startServer((_request, response) => response.write('old')), await startRecorder()];
    const proxy = await serveFile({ legacy: before.url });
    const stream = (await open(proxy.url, '/')).on('error', () => {});
    proxy.save({ legacy: after.url });
    proxy.child.kill('SIGHUP');
    await proxy.printed(/configuration reloaded/);
    proxy.save({ legacy: before.url, limmits: {} });
    proxy.child.kill('SIGHUP');
    await proxy.printed(/limmits.*reload failed/);
    expect([(await send(proxy.url, '/')).text, stream.destroyed]).toEqual(['ok', false]);
    expect(await proxy.stop()).toBe(0);
  });

  test('the access log tells each request’s story, and holds no credential', async () => {
    const { settings, modern } = await startSides({ log: { access: true } });
    const proxy = await serveFile(settings);
    const traceId = 'c0ffee'.padEnd(32, '1');
    const headers = {
      'x-request-id': 'r1',
      traceparent: `00-${traceId}-${'b'.repeat(16)}-01`,
      cookie: 's=hunter2',
      authorization: 'hunter2',
    };
    await send(proxy.url, '/things/1;s=hunter2?pin=hunter2', { headers });
    modern.meddle = (_request, response) => response.writeHead(500).end();
    await send(proxy.url, '/things/1');
    await send(proxy.url, '/other');
    await proxy.printed(/\/other.*\n/);
    expect(proxy.logged().filter(({ msg }) => msg === 'request')).toMatchObject([
      {
        requestId: 'r1',
        traceId,
        path: '/things/1',
        status: 200,
        migration: 'things',
        key: '1',
        side: 'modern',
        reason: 'dial',
      },
      { level: 'warn', status: 200, side: 'legacy', reason: 'fallback', trouble: 'modern answered 500' },
      { path: '/other', side: 'legacy', reason: 'no route' },
    ]);
    expect(proxy.stdout).not.toContain('hunter2');
  });
});
