import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { generate } from 'selfsigned';
import { expect, onTestFinished, test } from 'vitest';
import { VERBS } from '../../scripts/cli/verbs.js';
import { freePort, scratchFolder, startStrangler, strangler } from '../support/process.js';
import { startTestProxy, TOKEN } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';

function workplace() {
  const folder = scratchFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const elsewhere = join(folder, 'elsewhere');
  mkdirSync(elsewhere);
  return { folder, elsewhere, env: { XDG_STATE_HOME: join(folder, 'state') } };
}

async function serve(args, options) {
  const running = startStrangler(['serve', ...args], options);
  onTestFinished(() => running.stop());
  await running.printed(/Admin API/);
  return running;
}

test('every verb has help with an example', async () => {
  for (const [name, { load }] of Object.entries(VERBS)) {
    let help = '';
    const program = new Command().configureOutput({ writeOut: (text) => (help += text) });
    (await load()).register(program);
    program.commands[0].outputHelp();
    expect(help).toMatch(new RegExp(`Examples?:\\n(?:.+\\n)*.*strangler ${name}`));
  }
  const { code, stdout } = await strangler(['--help']);
  expect(code).toBe(0);
  expect(Object.keys(VERBS).filter((name) => !stdout.includes(`\n  ${name} `))).toEqual([]);
});

test('what cannot run exits 2 with a plain sentence', async () => {
  const { folder, env } = workplace();
  const side = await startRecorder();
  const proxy = await startTestProxy({ legacy: side.url });
  const nobody = `127.0.0.1:${await freePort()}`;
  const cases = [
    [['stauts'], /^error: unknown command 'stauts'\n\(Did you mean status\?\)\n$/],
    [['dial', 'notes', '101', '--admin', nobody], /^error: .*from 0 to 100\.\n$/],
    [['status', '--admin', nobody], /^No proxy answers at http:\/\/127\.0\.0\.1:\d+: .*\n$/],
    [['status', '--admin', side.url], /^http.* is not a proxy's admin listener.*\n$/],
    [['status', '--admin', proxy.adminUrl, '--token', 'wrong'], /^The proxy at .* refused the admin token.*\n$/],
    [['status', 'notes', '--admin', proxy.adminUrl, '--token', TOKEN], /^There is no migration "notes".*\n$/],
  ];
  for (const [args, stderr] of cases) {
    expect(await strangler(args, { cwd: folder, env })).toEqual({
      code: 2,
      stdout: '',
      stderr: expect.stringMatching(stderr),
    });
  }
});

test('with no file, a generated token is private and is found from any folder', async () => {
  const { folder, elsewhere, env } = workplace();
  const { url } = await startRecorder();
  const admin = `127.0.0.1:${await freePort()}`;
  const proxy = await serve(['--legacy', url, '--modern', url, '--listen', '127.0.0.1:0', '--admin', admin], {
    cwd: folder,
    env,
  });
  const { stdout } = await strangler(['status', '--link', '--admin', admin], { cwd: elsewhere, env });
  const [, token] = /^http:\/\/[\d.:]+\/#token=([\w-]{32})\n$/.exec(stdout);
  expect(proxy.stdout + proxy.stderr).not.toContain(token);
  const files = readdirSync(folder, { recursive: true }).filter((name) => name.includes('.token'));
  expect(files.map((name) => statSync(join(folder, name)).mode & 0o777)).toEqual([0o600, 0o600]);
});

test("with a file, the generated token outlasts a restart, and is found without the sides' secrets or the user's home", async () => {
  const { folder, elsewhere, env } = workplace();
  const { url } = await startRecorder();
  const config = join(folder, 'strangler.yaml');
  writeFileSync(config, `listen: 127.0.0.1:0\nadmin: { listen: ${await freePort()} }\nlegacy: \${SIDE}\n`);
  const link = () =>
    strangler(['status', '--link', '--config', config], { cwd: elsewhere, env: { XDG_STATE_HOME: elsewhere } });
  const first = await serve([], { cwd: folder, env: { ...env, SIDE: url } });
  const before = await link();
  expect(before).toMatchObject({ code: 0, stdout: expect.stringMatching(/#token=.{32}/) });
  await first.stop();
  await serve([], { cwd: folder, env: { ...env, SIDE: url } });
  expect(await link()).toEqual(before);
});

test("over TLS the command trusts the configured certificate alone, and can show a client's", async () => {
  const { folder, env } = workplace();
  for (const name of ['own', 'other']) {
    const made = await generate([{ name: 'commonName', value: `${name}.example` }], {
      keyType: 'ec',
      algorithm: 'sha256',
    });
    writeFileSync(join(folder, `${name}.pem`), `${made.cert}\n${made.private}`);
  }
  const [own, other] = ['own.pem', 'other.pem'].map((name) => join(folder, name));
  const tls = { cert: own, key: own, clientCa: other };
  const proxy = await startTestProxy({ legacy: (await startRecorder()).url, admin: { tls } });
  function statusTrusting(cert) {
    const admin = { listen: new URL(proxy.adminUrl).host, token: TOKEN, tls: { ...tls, cert } };
    writeFileSync(join(folder, 'strangler.yaml'), JSON.stringify({ admin }));
    return strangler(['status'], { cwd: folder, env: { ...env, STRANGLER_CLIENT_CERT: other } });
  }
  expect(await statusTrusting(own)).toMatchObject({ code: 0, stdout: expect.stringContaining('no migration') });
  expect(await statusTrusting(other)).toMatchObject({ code: 2, stderr: expect.stringContaining('certificate') });
});
