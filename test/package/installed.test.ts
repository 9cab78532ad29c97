import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { root, scratchFolder, until } from '../support/process.js';
import { send, startRecorder } from '../support/servers.js';

const scratch = scratchFolder();
const runtimes = join(root, 'test/package/node_modules');
const execute = promisify(execFile);
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** A shell's environment with that Node and npm, and nothing to compile against; with no version, as it is. */
function environmentOf(node, npm) {
  // npm describes the script that it is running in these variables, and a nested npm would take them for settings.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_/.test(name)));
  if (!node) return env;
  const bin = join(scratch, `node-${node}-npm-${npm}`);
  if (mkdirSync(bin, { recursive: true })) {
    symlinkSync(join(runtimes, `node-${node}/bin/node`), join(bin, 'node'));
    symlinkSync(join(runtimes, `npm-${npm}/bin/npm-cli.js`), join(bin, 'npm'));
  }
  return { ...env, PATH: bin + delimiter + env.PATH, npm_config_nodedir: join(scratch, 'no-headers') };
}

let packing;
async function tarball() {
  packing ??= execute('npm', ['pack', '--pack-destination', scratch], {
    cwd: root,
    env: environmentOf(),
    maxBuffer: 1 << 26,
  });
  await packing;
  return join(
    scratch,
    readdirSync(scratch).find((name) => name.endsWith('.tgz')),
  );
}

async function checkout(folder, run) {
  await run(folder, 'git', 'clone', root, 'checkout');
  await run(join(folder, 'checkout'), 'npm', 'ci');
  return join(folder, 'checkout');
}

/** Each installs into `folder`, and gives the command's path. */
const WAYS = {
  async 'a tarball'(folder, run) {
    await run(folder, 'npm', 'install', await tarball());
    return join(folder, 'node_modules/.bin/strangler');
  },
  async 'a git URL'(folder, run, npm) {
    // From 12 on, npm refuses a git URL before it has seen the package.
    if (npm >= 12) writeFileSync(join(folder, '.npmrc'), 'allow-git=root\n');
    await run(folder, 'npm', 'install', `git+${pathToFileURL(root)}`);
    return join(folder, 'node_modules/.bin/strangler');
  },
  async 'a tarball, globally'(folder, run) {
    await run(folder, 'npm', 'install', '--global', '--prefix', folder, await tarball());
    return join(folder, 'bin/strangler');
  },
  async 'a checkout, globally'(folder, run) {
    await run(await checkout(folder, run), 'npm', 'install', '--global', '--prefix', folder, '.');
    return join(folder, 'bin/strangler');
  },
  async 'the files that the Dockerfile copies'(folder, run) {
    const build = await checkout(folder, run);
    await run(build, 'npm', 'prune', '--omit=dev', '--ignore-scripts');
    const copies = readFileSync(join(root, 'deploy/Dockerfile'), 'utf8').matchAll(/^COPY --from=build (.+) \/(\S+)$/gm);
    for (const [, from, to] of copies) {
      mkdirSync(join(folder, to.endsWith('/') ? to : 'app'), { recursive: true });
      await run(folder, 'sh', '-c', `cp -R ${from.replaceAll('/app/', 'checkout/')} ${to}`);
    }
    rmSync(build, { recursive: true });
    return join(folder, 'app/dist/scripts/strangler.js');
  },
};

const USUAL = [
  ['a tarball'],
  ['a git URL'],
  ...Object.keys(WAYS).map((way) => [way, 24, 12]),
  ['a git URL', 24, 11],
  ['a checkout, globally', 22, 11],
  ['a tarball, globally', 26, 12],
];
const EVERY = ['a tarball', 'a git URL', 'a checkout, globally'].flatMap((way) =>
  [22, 24, 26].flatMap((node) => [11, 12].map((npm) => [way, node, npm])),
);
// The other Nodes are packaged for Linux on x64 alone.
const CASES = (process.env.EVERY_NODE ? EVERY : USUAL).filter(
  ([, node]) => !node || process.env.CI || existsSync(join(runtimes, `node-${node}`)),
);

describe.each(
  CASES.map(([way, node, npm]) => [way, node ? `${node} with npm ${npm}` : process.versions.node, node, npm]),
)('installed from %s on Node %s', (way, _, node, npm) => {
  const folder = join(scratch, `${way.replace(/\W+/g, '-')}-${node}-${npm}`);
  const env = environmentOf(node, npm);
  const run = (cwd, file, ...args) => execute(file, args, { cwd, env, maxBuffer: 1 << 26 });
  let bin;

  beforeAll(async () => {
    mkdirSync(folder);
    writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
    if (node)
      expect((await run(folder, 'sh', '-c', 'node -v; npm -v')).stdout).toMatch(
        new RegExp(`^v${node}\\..*\n${npm}\\.`),
      );
    bin = await WAYS[way](folder, run, npm);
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
    onTestFinished(() => {
      child.kill();
      expect(output).not.toMatch(/\(node:\d+\)|Warning:/);
    });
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

  test.runIf(way === 'a tarball' || way === 'a git URL')(
    'a TypeScript program embeds the proxy, and its types catch a wrong setting',
    async () => {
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
      expect((await run(folder, 'node', 'embed.js')).stdout).toMatch(/^ok$/m);
    },
  );
});
