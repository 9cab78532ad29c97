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

function boxed(rows, headed = true) {
  const rule = `+${rows[0].map(() => '-'.repeat(18)).join('+')}+\n`;
  const lines = rows.map((cells) => `| ${cells.map((cell) => cell.padEnd(16)).join(' | ')} |\n`);
  return rule + (headed ? lines.shift() + rule : '') + lines.join('') + rule;
}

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
  ["psql's table of one column", ' id\n----\n 007\n 9007199254740993\n Zoë\n(3 rows)\n'],
  [
    "MySQL's box, after its prompt",
    `mysql> select id from t;\n${boxed([['id'], ...KEYS.map((key) => [key]), ['NULL']])}4 rows in set (0.00 sec)\n`,
  ],
  [
    'a box with no headings',
    boxed(
      KEYS.map((key) => [key]),
      false,
    ),
  ],
  ['a box with a bar in another column', boxed([['note', 'id'], ...KEYS.map((key) => ['a|b', key])]), ID],
  ['a box and a numbered column', boxed([['n', 'id'], ...KEYS.map((key) => ['1,5', key])]), { column: '2' }],
  [
    "SQLite's box",
    `┌───┬────┐\r\n│ n │ id │\r\n├───┼────┤\r\n${KEYS.map((key) => `│ 1 │ ${key} │\r\n`).join('')}└───┴────┘`,
    ID,
  ],
  ['a Markdown table', `| n | id |\n|---|:--|\n${KEYS.map((key) => `| 1 | ${key} |\n`).join('')}`, ID],
  [
    "sqlcmd's columns",
    `name id\n---- ----------------\n${KEYS.map((key) => `a b  ${key}\n`).join('')}\n(3 rows affected)\n`,
    ID,
  ],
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
  ['no such column', 'key\n1\n', /no keys in a column "id": its headings are "key"/, ID],
  ['no such column in many rows', `Export\nNo,Name\n${'1,a\n'.repeat(50)}`, /headings are "No", "Name"\.$/, ID],
  ['a column beyond its last', 'No,Name\n1,a\n', /headings are "No", "Name"/, { column: '3' }],
  [
    'a box of several columns',
    boxed([
      ['No', 'Name'],
      ['1', 'a'],
    ]),
    /--column.*headings are No, Name/,
  ],
  [
    'a line break inside a box',
    boxed([
      ['id', 'note'],
      ['1', 'a\nb'],
    ]),
    /line 4 does not fit/,
    ID,
  ],
  ['half a key', 'tenant,id\nacme,\n', /line 2 has only a part/, { column: 'tenant,id' }],
])('a file with %s is refused with the cause', async (_name, content, message, options = {}) => {
  await expect(batchesOf(content, options)).rejects.toThrow(message);
});

test.each([
  ['joined by commas', 'id,tenant\n42,acme\n7,a/b%\n', { column: 'tenant,id' }],
  ['named one by one', 'id;"tenant, long"\n42;acme\n7;a/b%\n', { column: ['tenant, long', 'id'] }],
  ['numbered', '42\tacme\n7\ta/b%\n', { column: '2,1' }],
  ['as the ledger spells them', 'acme/42\na%2Fb%25/7\n', {}],
])('keys of several parts are read from columns %s', async (_name, content, options) => {
  expect(await batchesOf(content, options)).toEqual([['acme/42', 'a%2Fb%25/7']]);
});

test('a long file comes whole, in batches', async () => {
  const keys = Array.from({ length: 20_001 }, (_, index) => `é${index}`);
  const batches = await batchesOf(keys.join('\r\n'), {}, 500);
  expect(batches).toHaveLength(41);
  expect(batches.flat()).toEqual(keys);
});
