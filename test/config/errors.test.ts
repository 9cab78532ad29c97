import { expect, test } from 'vitest';
import { complaints, EXAMPLE, SECRETS } from './support.js';

const ROUTES = 'migrations.invoices.routes';

test.each([
  ['listen:', 'litsen:', 1, 'litsen: unknown setting; did you mean "listen"?'],
  ['legacy: http', 'legasy: http', 5, 'legasy: unknown setting; did you mean "legacy"?'],
  ['legacy: http://127.0.0.1:3001', '', 1, 'legacy: is missing; add it. The monolith'],
  ['legacy: http://', 'legacy: ', 5, 'legacy: a URL starts with http://'],
  [':9081', ':9080', 2, 'admin.listen: listen has port 9080 too'],
  ['./ledger.db', 'mysql://db/x', 3, 'store: write the path of a SQLite file, or a postgres:// URL'],
  ['level: info', 'level: inof', 4, 'log.level: did you mean "info"?'],
  ['level: info', 'level:info', 4, 'put a space after "level:"'],
  ['log: { level: info }', 'limits: { key: true }', 4, 'limits.key: write a number'],
  ['  invoices:', '  my.invoices:', 8, 'a name starts with a letter'],
  ['timeout: 5s', 'timeout: 5', 9, 'modern.timeout: 5 needs a unit'],
  ['timeout: 5s', 'timout: 5s', 9, 'modern.timout: unknown setting; did you mean "timeout"?'],
  ['percent: 0', 'percent: 120', 10, 'toggles.percent: write a whole number from 0 to 100'],
  ['sync: true', 'sync: maybe', 10, 'toggles.sync: write true or false'],
  ['toggles: { percent: 0, shadow: 0, sync: true }', 'percent: 5', 10, 'it belongs under "toggles"'],
  ['"GET /invoices/:id"', '"/invoices/:id"', 12, `${ROUTES}[0].match: put a method`],
  ['"GET /invoices/:id"', '"GTE /invoices/:id"', 12, 'GTE is not an HTTP method; did you mean "GET"?'],
  ['"GET /invoices/:id"', '"GET /*/:id"', 12, '* stands only for the whole rest'],
  ['key: path.id', 'key: id', 12, `${ROUTES}[0].key: write where the key is`],
  ['key: path.id', 'key: path.number', 12, `${ROUTES}[0].key: match has no :number; it has :id`],
  ['GET /v1/invoices/:id', 'GET /v1/invoices/:di', 12, `${ROUTES}[0].to: match has no :di; did you mean "id"?`],
  ['response: invoice', 'response: invocie', 12, 'there is no mapping "invocie"; did you mean "invoice"?'],
  ['response: invoice', 'roles: [clerk]', 12, `${ROUTES}[0].roles: needs a top-level jwt block`],
  ['creates: body.INV_NO, ', '', 14, `${ROUTES}[2]: this write would pass the ledger by`],
  ['    compare:', '    mappings: {}\n    compare:', 16, 'it belongs beside "migrations", so indent it less'],
  ['mapping: invoice', 'mapping:', 18, 'sync.mapping: has no value'],
  ['response: invoice', 'roles: ', 12, 'roles: has no value'],
  ['Bearer ', 'Bearer\u00a0', 28, 'with plain spaces'],
  ['listen:', '```yaml\nlisten:', 1, 'remove the lines of ```'],
  ['mapping: invoice', 'mapping: bill', 18, 'sync.mapping: there is no mapping "bill"; add it under mappings'],
  ['GET /invoices/:key', 'GET /invoices/:id', 21, 'sync.legacy.read: nothing fills :id; write :key'],
  ['PUT /invoices/:key', 'PUT /invoices', 22, 'sync.legacy.write: put :key where the ID goes'],
  ['page=:page', 'page=:n', 24, 'nothing fills :n; write :page, :offset or :cursor'],
  ['decimal: 2', 'decimals: 2', 35, 'fields.GROSS.decimals: unknown setting; did you mean "decimal"?'],
  ['each: row', 'each: rows', 36, 'fields.ROWS.each: there is no mapping "rows"; did you mean "row"?'],
  ['INV_NO: id', 'INV_NO: [id]', 33, 'fields.INV_NO: write text'],
  ['ROWS: { to: rows, each: row }', 'ROWS[].ART: article', 36, 'a path does not reach into a list'],
  ['INV_NO: id', 'INV_NO: ids[0]', 33, 'fields.INV_NO: a path does not reach into a list'],
  ['"${ADMIN_TOKEN}"', '$ADMIN_TOKEN', 2, 'admin.token: this names a variable'],
  ['url: http://127.0.0.1:3002, ', '', 9, 'modern.url: is missing; add it'],
  ['url: http://127.0.0.1:3002', 'uri: http://127.0.0.1:3002', 9, 'modern.uri: unknown setting; did you mean "url"?'],
  ['    toggles', '\ttoggles', 10, 'indent with spaces, not tabs'],
  ['log: { level: info }', 'store: b', 4, 'this name is given twice'],
  ['"${ADMIN_TOKEN}"', '${ADMIN_TOKEN}', 2, 'put quotes around a value that has a variable'],
  ['read: GET /invoices', 'read: * /invoices', 21, 'put quotes around a value that starts with *'],
  ['./ledger.db', '“./ledger.db”', 3, 'write straight quotes'],
  ['./ledger.db', '!secret', 3, 'put quotes around a value that starts with !'],
  ['./ledger.db', '${A B}', 3, 'store: write a variable as ${NAME}'],
  ['SYNC_TOKEN', 'SYNC_TOKN', 28, 'the environment variable SYNC_TOKN is not set; did you mean "SYNC_TOKEN"?'],
  ['http://127.0.0.1:3001', '${MONOLITH}', 5, 'legacy: the environment variable MONOLITH is not set'],
])('%j written as %j gets one complaint, with its line and fix', async (right, wrong, line, fix) => {
  const lines = await complaints(
    EXAMPLE.replace(right, () => wrong),
    SECRETS,
  );
  expect(lines).toEqual([expect.stringContaining(fix)]);
  expect(lines[0]).toMatch(new RegExp(`^${line}:\\d+: `));
});

test('every problem is listed at once, in the order of the file', async () => {
  const lines = await complaints(EXAMPLE.replace('5s', '5').replace('listen:', 'lisen:'));
  expect(lines.map((line) => Number.parseInt(line, 10))).toEqual([1, 2, 9, 28]);
});

test('a complaint never quotes a secret', async () => {
  const text = 'legacy: ${URL}\nadmin: { token: "${TOKEN}" }\nstore: ${STORE}';
  const lines = await complaints(text, { URL: 'http://me:hush@host', TOKEN: 'hush hush', STORE: 'mysql://me:hush@db' });
  expect(lines).toHaveLength(3);
  expect(lines.join()).not.toContain('hush');
});

test.each([
  ['an empty file', '', /legacy: is missing/],
  ['a list', '- a', /write settings/],
  [
    'a value in a code page',
    Buffer.from('legacy: http://a\nstore: café.db', 'latin1'),
    /^2:8: .*save the file as UTF-8/,
  ],
  ['two documents', 'legacy: http://a\n---\nlisten: 1', /^2:1: a second document/],
  ['an alias inside itself', 'legacy: &a { url: *a }', /refers to itself/],
  ['an empty sync block', EXAMPLE.replace(/^ {6}mapping[\s\S]*/m, ''), /sync.legacy: is missing/],
  ['an empty variable', 'legacy: http://a\nadmin: { token: "${EMPTY}" }', /EMPTY is empty/],
])('%s is refused with its cause', async (_, content, cause) => {
  expect((await complaints(content, { ...SECRETS, EMPTY: '' }))[0]).toMatch(cause);
});
