import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { HOSTILE, startOperated } from '../support/operated.js';
import { until } from '../support/process.js';

const DRIVES_A_TERMINAL = /(?!\n)[\p{Cc}\p{Bidi_Control}]/u;

test('Ctrl-C stops a backfill, and the same command resumes it', async () => {
  const { launch, run, modern, legacy, status } = await startOperated({ count: 30 });
  const held = [];
  modern.intercept = ({ url }, _response, proceed) => (url === '/notes/25' ? held.push(proceed) : proceed());
  const first = launch('backfill', 'notes', '--rate', '500');
  await until(async () => held.length > 0 && (await status()).backfill.done > 20);
  expect(await first.stop('SIGINT')).toBe(2);
  expect(first.stderr).toMatch(/was stopped after 2\d keys; the same command resumes it/);
  modern.mend();
  for (const proceed of held) proceed();

  legacy.seen.length = 0;
  expect(await run('backfill', 'notes')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('30 keys looked at'),
  });
  expect(modern.notes.size).toBe(30);
  expect(legacy.seen.map(({ url }) => url)).not.toContain('/notes/1');
});

test('backfill takes keys from a file or from standard input, and a bad file copies nothing', async () => {
  const { run, pipe, modern, proxy } = await startOperated({ count: 25 });
  const rows = Array.from({ length: 22 }, (_, index) => `note;${index + 1}\r\n`).join('');
  const save = (text) =>
    writeFileSync(join(proxy.folder, 'keys.csv'), Buffer.from(`\ufefftext;ID\r\n${text}`, 'utf16le'));
  const fromFile = () => run('backfill', 'notes', '--keys', 'keys.csv', '--column', 'ID', '--rate', '15', '--json');
  save(`${rows}note;9.0072E+15\r\n`);
  expect(await fromFile()).toMatchObject({ code: 2, stderr: expect.stringContaining('keys.csv, line 24') });
  expect(modern.notes.size).toBe(0);
  save(rows);
  expect(JSON.parse((await fromFile()).stdout)).toMatchObject({ done: 22, copied: 22, failed: 0 });
  expect((await pipe('22\n23\n', 'backfill', '--keys', '-')).stdout).toContain(
    '2 keys looked at, 1 copied, 1 needed no copy',
  );
  expect(modern.notes.size).toBe(23);
});

test('with no list, only a file that was backfilled to its end allows a retirement', async () => {
  const { run, pipe, launch, api, dial, modern, proxy } = await startOperated({
    count: 25,
    sync: { legacy: { list: undefined } },
  });
  const unfinished = [expect.stringContaining('finish a backfill from a file')];
  const reasons = async () => (await api('POST', '/retire')).body.reasons;
  await dial(100);
  expect(await pipe('note-1\nnote-2\n', 'backfill', '--keys', '-')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Neither side has any of the 2 keys'),
  });
  expect(await reasons()).toEqual(unfinished);
  expect((await pipe('1\n', 'backfill', '--keys', '-')).code).toBe(0);

  writeFileSync(join(proxy.folder, 'keys.txt'), Array.from({ length: 26 }, (_, index) => index + 1).join('\n'));
  const held = [];
  modern.intercept = ({ url }, _response, proceed) => (url === '/notes/15' ? held.push(proceed) : proceed());
  const first = launch('backfill', '--keys', 'keys.txt', '--rate', '10');
  await until(() => held.length > 0);
  expect(await first.stop('SIGINT')).toBe(2);
  expect(first.stderr).toContain('stopped after 10 keys; the same command resumes it');
  modern.mend();
  for (const proceed of held) proceed();
  expect(await reasons()).toEqual(unfinished);

  expect((await run('backfill', '--keys', 'keys.txt')).stdout).toMatch(/26 keys looked at, .* 1 on neither side/);
  expect([(await api('POST', '/retire')).status, modern.notes.size]).toEqual([200, 25]);
});

test('backfill exits 1 on an old dump, which --prefer legacy settles', async () => {
  const { run, modern } = await startOperated();
  modern.notes.set('2', { id: 2, text: 'old', state: 'open' });
  expect(await run('backfill', 'notes')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^2: conflict.*--prefer legacy/s),
  });
  expect((await run('backfill', 'notes', '--prefer', 'legacy')).code).toBe(0);
  expect(modern.get(2).text).toBe('note 2');
});

test('reconcile exits 1 with the fields that differ, and changes nothing without --repair', async () => {
  const { run, job, legacy, modern } = await startOperated();
  await job('backfill');
  legacy.edit(2, { TXT: HOSTILE });
  const found = await run('reconcile', 'notes');
  expect(found).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^2: differs\n +TXT +legacy "<img.* modern "note 2"/),
  });
  expect(found.stdout).not.toMatch(DRIVES_A_TERMINAL);
  expect(modern.get(2).text).toBe('note 2');
  expect(await run('reconcile', 'notes', '--repair')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('1 repaired'),
  });
  expect(modern.get(2).text).toBe(HOSTILE);
});

test('conflicts are listed, shown as text, and resolved one by one or all at once', async () => {
  const { run, dispute, legacy, modern, status } = await startOperated();
  await dispute(1, 2, 3);
  const listed = await run('conflicts', '--json');
  expect(listed.code).toBe(1);
  expect(JSON.parse(JSON.parse(listed.stdout).conflicts[2].modern).TXT).toBe(HOSTILE);
  const shown = await run('conflicts', 'notes', '1');
  expect(shown.stdout).toMatch(/! +TXT +"note 1" +"<img/);
  expect(listed.stdout + shown.stdout).not.toMatch(DRIVES_A_TERMINAL);

  expect((await run('conflicts', 'notes', '1', '--keep', 'modern')).code).toBe(0);
  expect(await run('conflicts', 'notes', '--all', '--keep', 'legacy')).toMatchObject({
    code: 0,
    stdout: 'Resolved 2 conflicts in favour of legacy.\n',
  });
  expect([legacy.get(1).TXT, modern.get(2).text, modern.get(3).text]).toEqual([HOSTILE, 'note 2', 'note 3']);
  expect((await status()).conflicts).toBe(0);
});

test('dead keys are listed with their last error, and retried', async () => {
  const { run, kill, modern } = await startOperated();
  await kill(2);
  expect(await run('dead', 'notes')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/\n2 +legacy +\d+ +.*422/),
  });
  modern.mend();
  expect((await run('dead', 'notes', '--retry')).stdout).toContain('1 dead key');
  await until(() => modern.get(2)?.text === 'changed');
});
