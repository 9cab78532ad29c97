import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { freePort, root, scratchFolder } from '../support/process.js';

const NEXT_STEP = '--- next step ---';

/** Each `sh` block of the page, with the `text` block that follows it, if any. */
async function stepsOfThePage() {
  let page = readFileSync(join(root, 'docs/tutorial.md'), 'utf8');
  for (const port of [3001, 3002, 8080, 8081]) page = page.replace(new RegExp(`\\b${port}\\b`, 'g'), await freePort());
  const blocks = page.matchAll(/^```sh\n(.*?)^```\n(?:\n```text\n(.*?)\n^```)?/gms);
  return [...blocks].map(([, commands, shown]) => ({ commands, shown: shown?.split('\n') ?? [] }));
}

/** What the install step leaves, without its minutes of downloading: dist/, and `strangler` in bin/. */
function install(folder) {
  symlinkSync(join(root, 'dist'), join(folder, 'dist'));
  mkdirSync(join(folder, 'bin'));
  symlinkSync(join(folder, 'dist/scripts/strangler.js'), join(folder, 'bin/strangler'));
  chmodSync(join(folder, 'bin/strangler'), 0o755);
}

const patternOf = (shown) => {
  const parts = shown.split('…').map((part) => part.replace(/[^\w\s]/g, '\\$&'));
  return new RegExp(`^${parts.join('.*')}$`, 'm');
};

test("the tutorial's commands take a migration to its end, and print what the page shows", {
  timeout: 240_000,
}, async () => {
  const folder = scratchFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [installing, ...steps] = await stepsOfThePage();
  expect(installing.commands).toBe('npm ci\nnpm link\n');
  expect(steps.flatMap((step) => step.shown).length).toBeGreaterThan(10);
  install(folder);

  const script = steps.map((step) => step.commands).join(`printf '\\n%s\\n' '${NEXT_STEP}'\n`);
  const env = { ...process.env, PATH: join(folder, 'bin') + delimiter + process.env.PATH, TMPDIR: folder };
  const shell = spawn('bash', ['-ec', `exec 2>&1\n${script}`], { cwd: folder, env, detached: true });
  onTestFinished(() => {
    try {
      process.kill(-shell.pid, 'SIGKILL');
    } catch {
      // The page's last step has stopped everything.
    }
  });
  let output = '';
  // So that a step that hangs fails with what was printed.
  const stuck = setTimeout(() => shell.kill('SIGKILL'), 60_000);
  onTestFinished(() => clearTimeout(stuck));
  shell.stdout.setEncoding('utf8').on('data', (text) => {
    output += text;
    stuck.refresh();
  });
  const drained = once(shell.stdout, 'end');
  const [code] = await once(shell, 'exit');
  expect(code, output).toBe(0);
  await drained;

  const outputs = output.split(NEXT_STEP);
  expect(outputs).toHaveLength(steps.length);
  for (const [index, { commands, shown }] of steps.entries()) {
    for (const line of shown) expect(outputs[index], commands).toMatch(patternOf(line));
  }
});
