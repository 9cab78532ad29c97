import { join } from 'node:path';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { loadAdminSettings, loadConfig, parseConfig, readTextFile, resolveConfig } from '../../config/index.js';
import { address, duration, httpUrl, percent, size } from '../../config/values.js';
import { EXAMPLE, fileWith, folderWith, load, SECRETS } from './support.js';

const LEGACY = 'legacy: http://127.0.0.1:3001\n';

test('a file loads with defaults filled in, times in milliseconds and variables substituted', async () => {
  const config = await load(EXAMPLE, SECRETS);
  expect(config).toMatchObject({ listen: { host: '127.0.0.1', port: 9080 }, admin: { token: 'admin-secret' } });
  expect(config.migrations.invoices).toMatchObject({
    modern: { url: ['http://127.0.0.1:3002'], timeout: 5000 },
    sync: { creates: 'legacy', settle: 30_000, modern: { headers: { authorization: 'Bearer sync-secret' } } },
  });
  expect(config.mappings.invoice.fields.STATE.enum.C).toBe('réglée');
});

describe('a file means the same however it was saved', () => {
  const json = JSON.stringify(parse(EXAMPLE), null, '\t');
  test.each([
    ['a byte-order mark', `\ufeff${EXAMPLE}`],
    ['CRLF', EXAMPLE.replaceAll('\n', '\r\n')],
    ['CR', EXAMPLE.replaceAll('\n', '\r')],
    ['a closing Ctrl-Z', `${EXAMPLE}\x1a`],
    ...['utf-16le', 'utf-16be', 'utf-32le'].flatMap((name) => [
      [name, iconv.encode(EXAMPLE, name, { addBOM: true })],
      [`${name} without a mark`, iconv.encode(EXAMPLE, name, { addBOM: false })],
    ]),
    ['a code page in a comment', Buffer.concat([Buffer.from('# café\n', 'latin1'), Buffer.from(EXAMPLE)])],
    ['no-break spaces for indentation', EXAMPLE.replace(/^ +/gm, (indent) => '\u00a0'.repeat(indent.length))],
    ['no-break spaces after names', EXAMPLE.replace(/^(\w+): /gm, '$1:\u00a0')],
    ['JSON with tabs', json],
    ['JSON with comments and a schema', `// top\n${json.replace('{', '{ "$schema": "x",\n  // why\n')}`],
    ['lower-case methods', EXAMPLE.replace(/GET|PUT|POST/g, (method) => method.toLowerCase())],
    ['{id} for :id', EXAMPLE.replaceAll('/:id', '/{id}')],
    ['a percent sign and a trailing slash', EXAMPLE.replace('percent: 0', 'percent: 0%').replace(':3001', ':3001/')],
    ['words in other spellings', EXAMPLE.replace('info', 'INFO').replace('true', 'Yes').replace('30s', '30 seconds')],
  ])('%s', async (_, content) => {
    const folder = folderWith({ 'plain.yaml': EXAMPLE, 'other.yaml': content });
    const read = (name) => loadConfig(join(folder, name), {}, SECRETS);
    expect(await read('other.yaml')).toEqual(await read('plain.yaml'));
  });
});

test('what looks like a number keeps its spelling where text is meant', async () => {
  const config = await load(`${LEGACY}admin: { token: 1.10 }
mappings:
  m: { fields: { A: { to: a, enum: { 01: 007, 1.0: 12345678901234567890, 2: 2 } } } }`);
  expect(config.admin.token).toBe('1.10');
  expect(config.mappings.m.fields.A.enum).toEqual({ '01': '007', '1.0': '12345678901234567890', 2: 2 });
});

test('a setting left empty has its default', async () => {
  expect(await load(`${LEGACY}listen:\nlog:\nmigrations:\n`)).toMatchObject({ listen: { port: 8080 }, migrations: {} });
});

test('anchors and merges work, and x- names may hold them', async () => {
  const config = await load('x-side: &side { timeout: 2s }\nlegacy: { <<: *side, url: http://127.0.0.1:3001 }');
  expect(config.legacy.timeout).toBe(2000);
});

test("a variable's value stays one value, and is not expanded again", async () => {
  const text = `${LEGACY}store: \${STORE}\nlimits: { key: "\${N:-9}" }\nadmin: { token: "a$\${b}" } # \${UNSET}`;
  const STORE = 'postgres://u:p#"\nlisten: 1 ${N} $&@db/x';
  expect(await load(text, { STORE })).toMatchObject({ store: STORE, limits: { key: 9 }, admin: { token: 'a${b}' } });
});

test("paths of files are relative to the configuration's folder", async () => {
  const folder = folderWith({
    'c.yaml': `tls: { cert: c.pem, key: /keys/k.pem }
legacy: { url: "https://127.0.0.1:1", tls: { ca: ./ca.pem } }
mappings: { m: { module: m.js, fields: { A: { to: a, module: ../a.js } } } }`,
  });
  expect(await loadConfig(join(folder, 'c.yaml'))).toMatchObject({
    store: join(folder, 'strangler.db'),
    tls: { cert: join(folder, 'c.pem'), key: '/keys/k.pem' },
    legacy: { tls: { ca: join(folder, 'ca.pem') } },
    mappings: { m: { module: join(folder, 'm.js'), fields: { A: { module: join(folder, '../a.js') } } } },
  });
});

test("parseConfig leaves the caller's object as it was", () => {
  const input = { legacy: 'http://127.0.0.1:1/', store: ':memory:', mappings: { m: { module: 'm.js' } } };
  const before = structuredClone(input);
  expect(parseConfig(input, '/base')).toMatchObject({ store: ':memory:', mappings: { m: { module: '/base/m.js' } } });
  expect(input).toEqual(before);
});

describe('flags and the environment', () => {
  test('a flag beats a variable, which beats the file', async () => {
    const config = fileWith(`${LEGACY}listen: 1`);
    const portWith = async (flags, env) => (await resolveConfig({ config, ...flags }, env)).listen.port;
    expect(await portWith({}, {})).toBe(1);
    expect(await portWith({}, { STRANGLER_LISTEN: '2' })).toBe(2);
    expect(await portWith({ listen: '3' }, { STRANGLER_LISTEN: '2' })).toBe(3);
  });

  test("a side's URL is replaced with its options kept, and its variable is no longer needed", async () => {
    const config = fileWith('legacy: { url: "${UNSET}", timeout: 2s }');
    const { legacy } = await resolveConfig({ config, legacy: 'http://127.0.0.1:7' }, {});
    expect(legacy).toMatchObject({ url: ['http://127.0.0.1:7'], timeout: 2000 });
  });

  test('--modern alone makes the default migration', async () => {
    const flags = { legacy: 'http://127.0.0.1:1', modern: 'http://127.0.0.1:2', shadow: '100' };
    const { migrations } = await resolveConfig(flags, {});
    expect(Object.keys(migrations)).toEqual(['default']);
    expect(migrations.default).toMatchObject({ toggles: { percent: 0, shadow: 100 }, routes: [{ key: 'path' }] });
    expect(migrations.default.sync).toBeUndefined();
  });

  test('--legacy alone keeps no file', async () => {
    expect((await resolveConfig({ legacy: 'http://127.0.0.1:1' }, {})).store).toBe(':memory:');
  });

  test.each([
    [{ legacy: 'localhost:3001' }, /^--legacy: a URL starts with http/],
    [{ legacy: 'http://127.0.0.1:1', listen: 'nowhere' }, /^--listen: write HOST:PORT/],
    [{ legacy: 'http://127.0.0.1:1', shadow: 5 }, /^--shadow: .*add --modern/],
    [{ config: 'absent.yaml' }, /^Cannot read absent.yaml: there is no such file/],
    [{}, /--config FILE or --legacy URL/],
  ])('a bad flag is named: %j', (flags, message) => expect(resolveConfig(flags, {})).rejects.toThrow(message));

  test("the admin settings need none of the sides' secrets", async () => {
    const config = fileWith(EXAMPLE.replace('./ledger.db', '${DATABASE_URL}'));
    const { admin } = await loadAdminSettings({ config }, { ADMIN_TOKEN: 't' });
    expect(admin).toMatchObject({ listen: { port: 9081 }, token: 't' });
    await expect(loadAdminSettings({ config }, {})).rejects.toThrow(/:2:\d+: admin.token: .*ADMIN_TOKEN is not set/);
    expect((await loadAdminSettings({ config, token: 'flag' }, {})).admin.token).toBe('flag');
  });
});

test('readTextFile names the line of a byte that is not UTF-8', () => {
  expect(() => readTextFile(fileWith(Buffer.from('a\r\ncafé', 'latin1')))).toThrow(/:2: .*save the file as UTF-8/);
});

test.each([
  ['duration', duration, { '1m30s': 90_000, '0.5s': 500, '2 Hours': 7_200_000, 0: 0 }, ['', '5', '-1s', '5x', '25d']],
  ['size', size, { '64kB': 65_536, '1.5 MiB': 1_572_864 }, ['', '10', '1,5MB']],
  ['percent', percent, { '25%': 25, ' 100 % ': 100 }, ['', '0.5', '101', '0x10', '-1']],
  [
    'address',
    address,
    { '[::1]:80': { host: '::1', port: 80 }, ':80': { host: '127.0.0.1', port: 80 } },
    ['', 'host', 'host:', 'host:65536', '::1:80', '[x]:80'],
  ],
  [
    'URL',
    httpUrl,
    { ' HTTP://Host:80/Base// ': 'http://host/Base' },
    ['host:1', 'ftp://host', 'http://', 'http://u:p@host', 'http://host/?a=1'],
  ],
])('a %s is read as meant or refused', (_, schema, good, bad) => {
  for (const [text, value] of Object.entries(good)) expect(schema.parse(text)).toEqual(value);
  expect(bad.filter((text) => schema.safeParse(text).success)).toEqual([]);
});
