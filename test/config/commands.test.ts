import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { strangler } from '../support/process.js';
import { EXAMPLE, folderWith, SECRETS } from './support.js';

const check = (files, ...args) =>
  strangler(['check', ...args], { cwd: folderWith({ 'strangler.yaml': EXAMPLE, ...files }), env: SECRETS });

test('init writes a file that check accepts, and never overwrites one unasked', async () => {
  const cwd = folderWith();
  expect((await strangler(['init', '--legacy', 'http://127.0.0.1:7/'], { cwd })).code).toBe(0);
  expect(await strangler(['check'], { cwd })).toMatchObject({ code: 0, stderr: '' });
  expect(await strangler(['init'], { cwd })).toMatchObject({ code: 2, stderr: expect.stringContaining('--force') });
  expect(readFileSync(join(cwd, 'strangler.yaml'), 'utf8')).toContain('legacy: "http://127.0.0.1:7"');
});

test('check exits 2 with file, line, field and fix, also as JSON', async () => {
  const { code, stdout, stderr } = await check({ 'strangler.yaml': EXAMPLE.replace('level', 'levl') }, '--json');
  expect(code).toBe(2);
  expect(stderr).toBe('strangler.yaml:4:8: log.levl: unknown setting; did you mean "level"?\n');
  expect(JSON.parse(stdout)).toMatchObject({ valid: false, problems: [{ line: 4, path: ['log', 'levl'] }] });
});

test('check finds a file that is not there', async () => {
  const { code, stderr } = await check({ 'strangler.yaml': `${EXAMPLE}tls: { cert: no.pem, key: strangler.yaml }` });
  expect(code).toBe(2);
  expect(stderr).toMatch(/tls.cert: Cannot read .*no.pem/);
});

test('check warns of a route that never matches and of a mapping that is not used', async () => {
  const hidden = EXAMPLE.replace('    compare', '      - { match: "GET /invoices/search" }\n    compare');
  const { code, stderr } = await check({ 'strangler.yaml': `${hidden}  spare: { unmapped: keep }` });
  expect(code).toBe(0);
  expect(stderr.trim().split('\n')).toEqual([
    'Warning: migrations.invoices.routes[4] never matches: move it above "GET /invoices/:id".',
    'Warning: mappings.spare is not used.',
  ]);
});

test('a sample shows what does not come back, and exits 1', async () => {
  const sample = '{"INV_NO":1,"GROSS":1999,"ROWS":[{"ART":"a","BIN":7}]}';
  const { code, stdout } = await check({ 's.json': sample }, '--sample', 's.json');
  expect(code).toBe(1);
  expect(stdout).toContain('"amount": "19.99"');
  expect(stdout).toMatch(/ROWS\[0\]\.BIN +lost +7/);
});

test('a field that compare.ignore lists may be lost, and no digit is', async () => {
  const sample = Buffer.from('\ufeff{"INV_NO":12345678901234567891,"TOUCHED":"x"}', 'utf16le');
  const { code, stdout } = await check({ 's.json': sample }, '--sample', 's.json', '--json');
  expect(code).toBe(0);
  expect(stdout).toContain('"id": 12345678901234567891');
  expect(JSON.parse(stdout).sample).toMatchObject({ ok: true, differences: [{ path: 'TOUCHED', kind: 'lost' }] });
});

test('a sample that lacks its key is worth a warning', async () => {
  const warningOn = async (sample) =>
    JSON.parse((await check({ 's.json': sample }, '--sample', 's.json', '--json')).stdout).sample.warning;
  expect(await warningOn('{"GROSS":1999}')).toMatch(/has no INV_NO, where invoices expects .* sync.legacy.key/);
  expect(await warningOn('{"INV_NO":1}')).toBeUndefined();
});

test('a value that cannot be translated is named', async () => {
  const { code, stdout } = await check({ 's.json': '{"status":"odd"}' }, '--sample', 's.json', '--from', 'modern');
  expect(code).toBe(1);
  expect(stdout).toMatch(/cannot translate the sample: status/);
});

test('check warns of a create whose key is not in the translated answer', async () => {
  const { stderr } = await check({ 'strangler.yaml': EXAMPLE.replace('creates: body.INV_NO', 'creates: body.id') });
  expect(stderr).toMatch(/^Warning: migrations.invoices.routes\[2\].creates names no field of the mapping "invoice"/);
});

test.each([
  ['with blank lines after it', 'INV_NO=caf%C3%A9&GROSS=1999 \r\n\r\n', []],
  ['in UTF-16', Buffer.from('\ufeffINV_NO=café&GROSS=1999\r\n', 'utf16le'), []],
  [
    'in a code page that is named',
    Buffer.from('INV_NO=café&GROSS=1999\n', 'latin1'),
    ['--content-type', 'application/x-www-form-urlencoded; charset=windows-1252'],
  ],
])('a form saved %s is read', async (_, sample, flags) => {
  const { stdout } = await check({ 's.txt': sample }, '--sample', 's.txt', '--json', ...flags);
  expect(JSON.parse(stdout).sample).toMatchObject({ ok: true, translated: { id: 'café', total: { amount: '19.99' } } });
});

test('an empty sample proves nothing, and is refused', async () => {
  const flags = ['--sample', 's.txt', '--content-type', 'application/x-www-form-urlencoded'];
  expect(await check({ 's.txt': '\n' }, ...flags)).toMatchObject({ code: 2, stderr: 's.txt: the sample is empty.\n' });
});

test.each([
  ['legacy', '<invoice><INV_NO>7</INV_NO></invoice>', { id: '7' }],
  ['modern', '{"data":{"id":7},"meta":{}}', { INV_NO: 7 }],
  ['modern', '{"id":7}', { INV_NO: 7 }],
])("a sample from %s, %s, may come in the configuration's envelope", async (side, sample, translated) => {
  const wrapped = EXAMPLE.replace('response: invoice', '$&, responseEnvelope: { legacy: invoice, modern: data }');
  const { stdout } = await check({ 'strangler.yaml': wrapped, s: sample }, '--sample', 's', '--from', side, '--json');
  expect(JSON.parse(stdout).sample).toMatchObject({ ok: true, translated });
});
