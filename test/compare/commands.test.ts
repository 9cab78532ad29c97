import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { Reply, startSide } from '../support/pairs.js';
import { scratchFolder, strangler, until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';

async function sides(left, right) {
  const [legacy, modern] = await Promise.all([startSide(left), startSide(right)]);
  const cwd = scratchFolder();
  const compare = (input, ...more) =>
    strangler(['compare', ...more, '--legacy', legacy.url, '--modern', modern.url], { cwd, input });
  return { legacy, modern, cwd, compare };
}

it('exits 1 on a difference, in every format at once, and prints payloads as text', async () => {
  const { compare, cwd } = await sides({ n: '\u009b2J\u202e' }, { n: 'b' });
  const { code, stdout } = await compare(
    gzipSync('/things/1\n/things/2\n'),
    '-',
    '--junit',
    'out.xml',
    '--html',
    'out.html',
  );
  expect(code).toBe(1);
  expect(stdout).toContain('GET /things/:id  n: different value, 2 pairs');
  expect(stdout).toContain('legacy: "\\u009b2J\\u202e"');
  expect(readFileSync(join(cwd, 'out.xml'), 'utf8')).toContain('failures="1"');
  expect(readFileSync(join(cwd, 'out.html'), 'utf8')).toContain('Modern differs from legacy in 2 of 2 pairs.');
});

it('exits 0 when rules from a file and from flags cover every difference, also in a large answer', async () => {
  const pad = 'x'.repeat(100_000);
  const { compare, cwd, legacy } = await sides({ at: 1, l: [1, 2], pad }, { at: 2, l: [2, 1], pad });
  const migrations = { things: { routes: [{ match: 'GET /things/:id' }], compare: { ignore: ['at'] } } };
  writeFileSync(join(cwd, 'strangler.json'), JSON.stringify({ migrations }));
  writeFileSync(join(cwd, 'urls'), '/things/1\nPOST /things');
  const { code, stdout } = await compare('', 'urls', '--unordered', 'l', '-H', 'X-Fresh: a: b', '--json');
  expect(JSON.parse(stdout)).toMatchObject({
    compared: 1,
    matched: 1,
    mismatched: 0,
    failed: 0,
    skipped: 1,
    differences: [],
  });
  expect([code, legacy.seen[0].headers['x-fresh']]).toEqual([0, 'a: b']);
});

it('exits 2, with the cause, when nothing or only a part was compared', async () => {
  const { compare, modern } = await sides({}, {});
  const fault = async (...args) => {
    const { code, stderr } = await compare(...args);
    expect(code).toBe(2);
    return stderr;
  };
  expect(await fault('POST /things')).toContain('a write, and --allow-writes is not given (line 1)');
  expect(await fault('', 'absent.har')).toBe('Cannot read absent.har: there is no such file.\n');
  expect(await fault(gzipSync('/a\n').subarray(0, -4))).toContain('is not complete: its gzip data is cut short');
  await modern.stop();
  expect(await fault('/things/1')).toContain('modern gave no answer');
});

it('exits 2 when both sides turn every request away', async () => {
  const refusal = new Reply('', {}, 401);
  const { compare } = await sides(refusal, refusal);
  expect(await compare('/things/1')).toMatchObject({ code: 2, stderr: expect.stringContaining('Nothing is proved') });
});

it("takes a collection's variables from an environment and from flags", async () => {
  const { compare, cwd, legacy } = await sides({}, {});
  const values = [
    { key: 'base', value: 'https://app.test/api' },
    { key: 'id', value: '1' },
  ];
  writeFileSync(join(cwd, 'staging.json'), `\ufeff${JSON.stringify({ values })}`);
  const collection = JSON.stringify({ info: {}, item: [{ request: '{{base}}/things/{{id}}' }] });
  const { code } = await compare(collection, '--environment', 'staging.json', '--var', 'id=a=b');
  expect([code, legacy.seen[0].url]).toEqual([0, '/api/things/a=b']);
});

it('reports what a running proxy has shadowed, and resets it', async () => {
  const { legacy, modern, cwd } = await sides({ n: 1 }, { n: 2 });
  const migrations = { things: { modern: modern.url, toggles: { shadow: 100 }, routes: [{ match: '* /*' }] } };
  const proxy = await startTestProxy({ legacy: legacy.url, migrations });
  const report = (...more) =>
    strangler(['report', '--admin', proxy.adminUrl, '--token', proxy.token, ...more], { cwd });
  await proxy.send('/things/42');
  await until(async () => (await proxy.admin('GET', '/api/migrations/things/report')).body.compared);
  const { code, stdout } = await report('--json');
  expect([code, JSON.parse(stdout).differences]).toMatchObject([
    1,
    [{ route: 'GET /things/:id', path: 'n', kind: 'value', count: 1 }],
  ]);
  expect((await report('things', '--reset')).code).toBe(0);
  expect(await report()).toMatchObject({ code: 2, stderr: expect.stringContaining('No read has been shadowed yet') });
});
