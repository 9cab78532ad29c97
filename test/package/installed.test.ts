import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { root, scratchFolder, until } from '../support/process.js';
import { send, startRecorder } from '../support/servers.js';

// npm describes the script that it is running in these variables, and a nested npm would take them for settings.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_/.test(name)));
const run = (cwd, file, ...args) => promisify(execFile)(file, args, { cwd, env, maxBuffer: 1 << 26 });

async function packed(folder) {
  await run(root, 'npm', 'pack', '--pack-destination', folder);
  return `./${readdirSync(folder).find((name) => name.endsWith('.tgz'))}`;
}

describe.each([
  ['npm pack', packed],
  ['a git URL', () => `git+${pathToFileURL(root)}`],
])('installed from %s', (_, source) => {
  const folder = scratchFolder();
  const bin = join(folder, 'node_modules/.bin/strangler');

  beforeAll(async () => {
    writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
    await run(folder, 'npm', 'install', await source(folder));
  });
  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  function launch(...args) {
    const child = spawn(bin, args, { cwd: folder, env });
    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => {
        output += chunk;
      });
    }
    onTestFinished(() => void child.kill());
    return {
      printed: async (pattern) => (await until(() => pattern.exec(output), `${pattern}`))[1],
      stop: async (signal) => child.kill(signal) && (await once(child, 'close'))[0],
    };
  }

  test('the demo moves an order to modern, serves its dashboard and stops on Ctrl-C', async () => {
    const demo = launch('demo', '--port', '0', '--admin-port', '0');
    const proxy = await demo.printed(/^Proxy +(\S+)\n/m);
    const before = await send(proxy, '/orders/42');
    await run(folder, bin, 'dial', 'orders', '100', '--config', await demo.printed(/^Config +(.+)\n/m));
    const after = await send(proxy, '/orders/42');
    expect([before, after].map(({ headers }) => headers['x-strangler-side'])).toEqual(['legacy', 'modern']);
    expect(after.json()).toMatchObject({ ORD_NO: 42, LINES: before.json().LINES });

    const admin = await demo.printed(/^Dashboard +(\S+)\/#/m);
    const [, script] = /<script[^>]* src="\.?\/?([^"]+)"/.exec((await send(admin, '/')).text);
    expect((await send(admin, `/${script}`)).headers['content-type']).toMatch(/javascript/);
    expect(await demo.stop('SIGINT')).toBe(0);
  });

  test('serve passes traffic to a monolith, and init writes a file that check accepts', async () => {
    const monolith = await startRecorder();
    const proxy = launch('serve', '--legacy', monolith.url, '--listen', '0', '--admin', '0');
    expect((await send(await proxy.printed(/Listening on (\S+)\n/), '/any')).text).toBe('ok');
    expect(await proxy.stop('SIGTERM')).toBe(0);
    await run(folder, bin, 'init');
    expect((await run(folder, bin, 'check')).stdout).toContain('strangler.yaml');
  });

  test('a TypeScript program embeds the proxy, and its types catch a wrong setting', async () => {
    const monolith = await startRecorder();
    const program = `
      import { createProxy } from 'strangler-proxy';
      const proxy = await createProxy({ legacy: '${monolith.url}', listen: 0, admin: { listen: 0, token: 't' }, store: ':memory:' });
      console.log(await (await fetch(proxy.url)).text());
      await proxy.close();
      // @ts-expect-error
      export const wrong = () => createProxy({ legacy: 'http://127.0.0.1', lisen: 0 });`;
    writeFileSync(join(folder, 'embed.ts'), program);
    const options = ['--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
    await run(folder, join(root, 'node_modules/.bin/tsc'), 'embed.ts', ...options);
    expect((await run(folder, process.execPath, 'embed.js')).stdout).toMatch(/^ok$/m);
  });
});
