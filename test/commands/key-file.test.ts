import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, expect, test } from 'vitest';
import { readKeys } from '../../scripts/cli/key-file.js';
import { scratchFolder } from '../support/process.js';

const folder = scratchFolder();
afterAll(() => rmSync(folder, { recursive: true }));

async function batchesOf(content, options = {}, size = 100) {
  const file = join(folder, 'keys');
  writeFileSync(file, content);
  const batches = [];
  for await (const batch of readKeys(file, size, options)) batches.push(batch);
  return batches;
}

const KEYS = ['007', '9007199254740993', 'Zoë'];
const plain = KEYS.join('\n');
const ID = { column: 'id' };

test.each([
  ['no last line break', plain],
  ['a byte-order mark and CRLF', `\ufeff${KEYS.join('\r\n')}\r\n`],
  ['bare carriage returns', KEYS.join('\r')],
  ['UTF-16', Buffer.from(`\ufeff${plain}`, 'utf16le')],
  ['UTF-16 with no mark', Buffer.from(plain, 'utf16le').swap16()],
  ['gzip', gzipSync(plain)],
  ['a code page', Buffer.from(plain, 'latin1'), { encoding: 'windows-1252' }],
  ['blank lines, padding and a comment', '# from the export\n\n 007\u00a0\n\t9007199254740993\n  \nZoë \n'],
  ["a spreadsheet's quotes and empty cells", '="007",,\n"9007199254740993",,\n,,\n"Zoë",,\n'],
  ['a title and semicolons', 'sep=;\nAll, by date\nsum;ID\n1,5;007\n"a;\nb";9007199254740993\n2,5;Zoë\n', ID],
  ['cells that look like comments', '#,id\n# 1,007\n---,9007199254740993\n# 3,Zoë\n', ID],
  ['a numbered column', 'a\t007\nb\t9007199254740993\nc\tZoë\n', { column: '2' }],
  ["psql's table", ' n | id\n---+---\n 1 | 007\n 2 | 9007199254740993\n 3 | Zoë\n(3 rows)\n', ID],
])('a file of keys is read with %s', async (_name, content, options = {}) => {
  expect(await batchesOf(content, options)).toEqual([KEYS]);
});

test.each([
  ['several columns', '1\n2,Customer 2\n', /line 2 has several columns.*--column/],
  ['an unknown code page', Buffer.from(plain, 'latin1'), /line 3.*--encoding/],
  ['a rounded number', '1\n9.0072E+15\n', /line 2.*spreadsheet has rounded/],
  ['JSON', '[\n  1,\n  2\n]', /holds JSON/],
  ['an open quote', '1\n"2\n3\n', /Quote Not Closed/],
  ['a workbook', 'PK\u0003\u0004rest', /save it as CSV/],
  ['cut-off gzip', gzipSync(plain).subarray(0, 20), /Cannot read .*unexpected end/],
  ['nothing', '\n\n', /holds no keys/],
  ['no such column', 'key\n1\n', /no keys in a column "id"/, ID],
])('a file with %s is refused with the cause', async (_name, content, message, options = {}) => {
  await expect(batchesOf(content, options)).rejects.toThrow(message);
});

test('a long file comes whole, in batches', async () => {
  const keys = Array.from({ length: 20_001 }, (_, index) => `é${index}`);
  const batches = await batchesOf(keys.join('\r\n'), {}, 500);
  expect(batches).toHaveLength(41);
  expect(batches.flat()).toEqual(keys);
});
