import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { shellWord } from '../../scripts/cli/text.js';
import { root, until } from '../support/process.js';
import { startMoved } from '../sync/pair.js';

/** util-linux's `script` gives a command a terminal. */
const hasScript = /util-linux/.test(spawnSync('script', ['--version']).stdout);

async function retireOnATerminal({ adminUrl, token, folder }, answer) {
  const command = [process.execPath, join(root, 'dist/scripts/strangler.js'), 'retire', 'notes'].map(shellWord);
  const env = { ...process.env, STRANGLER_ADMIN: adminUrl, STRANGLER_TOKEN: token };
  const child = spawn('script', ['-qec', command.join(' '), '/dev/null'], { cwd: folder, env });
  onTestFinished(() => void child.kill());
  const closed = once(child, 'close');
  let shown = '';
  child.stdout.on('data', (text) => {
    shown += text;
  });
  await until(() => shown.includes('Retire notes? [y/N]'));
  const beforeAnswer = shown;
  child.stdin.write(answer);
  return { code: (await closed)[0], beforeAnswer };
}

test.skipIf(!hasScript)('on a terminal, retire shows what it will break and goes on only after a yes', async () => {
  const { proxy, call, status } = await startMoved();
  await call('GET', '/notes/2/history');
  expect(await retireOnATerminal(proxy, '\r')).toEqual({
    code: 1,
    beforeAnswer: expect.stringMatching(/GET \/notes\/:id\/history .*503.*usual end state/s),
  });
  expect((await status()).retired).toBe(false);
  expect((await retireOnATerminal(proxy, 'y\r')).code).toBe(0);
  expect((await status()).retired).toBe(true);
});
