import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));
const loader = pathToFileURL(join(root, 'node_modules/tsx/dist/loader.mjs')).href;

export const scratchFolder = () => mkdtempSync(join(tmpdir(), 'strangler-test-'));

/** A loopback port that was free a moment ago, for a process that must come back on the same one. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Polls until `check` gives a truthy value without throwing, and returns it. */
export async function until(check, what = String(check), patience = 30_000) {
  const deadline = Date.now() + patience;
  for (;;) {
    let cause: unknown;
    try {
      const value = await check();
      if (value) return value;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`, { cause });
    await sleep(20);
  }
}

/** Runs a source file of this project as a process of its own. */
export function start(file, args = [], { cwd = root, env = {}, input = undefined } = {}) {
  const compiled = process.env.VITEST && file.endsWith('.ts') && !file.startsWith('test/');
  const script = compiled ? [join(root, 'dist', file.replace(/ts$/, 'js'))] : ['--import', loader, join(root, file)];
  const child = spawn(process.execPath, [...script, ...args], {
    cwd,
    env: { ...process.env, ...env },
  });
  const running = {
    child,
    stdout: '',
    stderr: '',
    exited: once(child, 'close').then(([code]) => code),
    printed: (pattern) =>
      until(() => pattern.exec(running.stdout + running.stderr)).catch(() => {
        throw new Error(`${file} never printed ${pattern}:\n${running.stdout}${running.stderr}`);
      }),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return running.exited;
    },
  };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      running[name] += text;
    });
  }
  child.stdin.on('error', () => {}).end(input);
  return running;
}

export const startStrangler = (args, options) => start('scripts/strangler.ts', args, options);

/** Runs the `strangler` command to its end. */
export async function strangler(args, options) {
  const running = startStrangler(args, options);
  const code = await running.exited;
  return { code, stdout: running.stdout, stderr: running.stderr };
}
