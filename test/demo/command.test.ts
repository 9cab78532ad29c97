import { exec } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { call } from '../support/apps.js';
import { startDemo } from '../support/demo.js';
import { scratchFolder, strangler, until } from '../support/process.js';
import { ordersOnBothSides } from './sides.js';

function folderForTest() {
  const folder = scratchFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

async function demoForTest(args, options = {}) {
  const demo = await startDemo(args, options);
  onTestFinished(() => demo.stop());
  return demo;
}

/** Runs the commands that the demo printed, in a shell and in another folder. */
async function paste(demo, beforeLast = async () => {}) {
  const commands = demo.stdout.match(/^ {5}\S.*$/gm);
  const outputs = [];
  for (const command of commands) {
    if (outputs.length === commands.length - 1) await beforeLast();
    outputs.push(await promisify(exec)(command, { cwd: folderForTest() }).catch((error) => error));
  }
  return outputs;
}

/** The commands of the paragraph after the numbered steps. */
const afterwards = (demo) =>
  demo.stdout.match(/^ {2}\S.*$/gm).map((command) => () => promisify(exec)(command).catch((error) => error));

const refuses = (app) =>
  call(app.url, 'GET /').then(
    () => false,
    () => true,
  );
const demoFolders = (folder) => readdirSync(folder).filter((name) => name.startsWith('strangler-demo-'));

test('the things to try work when pasted, and Ctrl-C leaves nothing behind', async () => {
  const TMPDIR = folderForTest();
  const demo = await demoForTest([], { env: { TMPDIR } });
  expect((await call(demo.legacy.url, 'GET /orders/3000')).status).toBe(200);
  expect((await call(demo.modern.url, 'GET /v1/orders')).body.data).toEqual([]);

  const outputs = await paste(demo);
  expect(outputs.filter((output) => output instanceof Error)).toEqual([]);
  const [first, second] = [outputs[0], outputs[2]].map(({ stdout }) => stdout.split('\r\n\r\n'));
  expect(first[0]).toMatch(/x-strangler-side: legacy/i);
  expect(second[0]).toMatch(/x-strangler-side: modern/i);
  expect(second[1]).toBe(first[1]);
  expect(await demo.admin('GET')).toMatchObject({ toggles: { percent: 0 }, keys: { legacy: 1, modern: 0 } });

  const [nightly, read] = afterwards(demo);
  expect((await nightly()).stdout).toMatch(/shipped orders 3, 10,/);
  await until(async () => JSON.parse((await read()).stdout).status === 'shipped');

  expect(demoFolders(TMPDIR)).toHaveLength(1);
  expect(await demo.stop('SIGINT')).toBe(0);
  expect([demo.stderr, demoFolders(TMPDIR)]).toEqual(['', []]);
  for (const { pid } of [demo.legacy, demo.modern]) expect(() => process.kill(pid, 0)).toThrow('ESRCH');
});

test('with --bugs the report names the four bugs in answers, and a rehearsal the fifth', async () => {
  const demo = await demoForTest(['--bugs', '--orders', '100', '--dir', join(folderForTest(), "it's a folder")]);
  const looked = async () => {
    const report = await demo.admin('GET', '/report');
    return report.compared + report.skipped >= 100 && report;
  };
  const outputs = await paste(demo, () => until(looked));
  const { differences, noise } = await looked();
  expect(differences.map(({ route, path, kind }) => `${route} ${path} ${kind}`).sort()).toEqual([
    'GET /orders/:id CRT_DT value',
    'GET /orders/:id LINES order',
    'GET /orders/:id NOTE missing',
    'GET /orders/:id TOT_AMT value',
  ]);
  expect(noise).toEqual([]);
  for (const { path } of differences) expect(outputs.at(-1).stdout).toContain(path);

  const [update, report] = afterwards(demo);
  expect(JSON.parse((await update()).stdout)).toMatchObject({ NOTE: 'wrapped', GIFT_FLG: 'Y' });
  await until(async () =>
    (await demo.admin('GET', '/report')).differences.some(({ path }) => path.includes('GIFT_FLG')),
  );
  expect((await report()).stdout).toContain('GIFT_FLG');
  await demo.settled();
  const sides = await ordersOnBothSides(demo);
  expect([sides.legacy[43], sides.modern[43]]).toMatchObject([{ GIFT_FLG: 'Y' }, { GIFT_FLG: 'Y' }]);
});

test('without --bugs, steady traffic and the nightly job show no difference', async () => {
  const demo = await demoForTest(['--traffic', '150', '--nightly', '1', '--orders', '100']);
  await demo.backfill();
  await demo.dial(50);
  const report = await until(async () => {
    const report = await demo.admin('GET', '/report');
    return report.compared >= 300 && report;
  });
  expect(report).toMatchObject({ mismatched: 0, differences: [] });
  await demo.printed(/The nightly job shipped/);
  await until(async () => (await call(demo.modern.url, 'GET /v1/orders/3')).body.status === 'shipped');
  const { legacy } = await ordersOnBothSides(demo);
  expect(legacy.length).toBeGreaterThan(100);
  expect(await demo.stop('SIGINT')).toBe(0);
});

test('the apps end with a demo that is killed, and --dir goes on where it was', async () => {
  const args = ['--orders', '5', '--dir', folderForTest()];
  const first = await demoForTest(args);
  await first.dial(100);
  await call(first.url, 'PATCH /orders/1', { NOTE: 'kept' });
  await first.settled();
  await first.stop('SIGKILL');
  await until(async () => (await refuses(first.legacy)) && refuses(first.modern));

  const { body, headers } = await call((await demoForTest(args)).url, 'GET /orders/1');
  expect([body.NOTE, headers['x-strangler-side']]).toEqual(['kept', 'modern']);
});

test('a folder goes on the way that it was last used, and can change to the other', async () => {
  const args = ['--orders', '5', '--dir', folderForTest()];
  async function visit(more, NOTE) {
    const demo = await demoForTest([...args, ...more]);
    await demo.dial(100);
    const { body, headers } = await call(demo.url, 'GET /orders/1');
    await call(demo.url, 'PATCH /orders/1', { NOTE });
    const { capture, conflicts } = await demo.settled();
    expect([(await call(demo.legacy.url, 'GET /orders/1')).body.NOTE, conflicts]).toEqual([NOTE, 0]);
    await demo.stop();
    return [headers['x-strangler-side'], body.NOTE, capture?.sides[0].installed ?? false];
  }
  expect(await visit(['--sync', 'http'], 'first')).toEqual(['modern', 'LEAVE AT DOCK 2', false]);
  expect(await visit([], 'second')).toEqual(['modern', 'first', false]);
  expect(await visit(['--sync', 'database'], 'third')).toEqual(['modern', 'second', true]);
});

test("a port in use, or a configuration of the user's own in --dir, is one sentence", async () => {
  const taken = createServer().listen(0, '127.0.0.1');
  await once(taken, 'listening');
  onTestFinished(() => taken.close());
  const dir = folderForTest();
  writeFileSync(join(dir, 'strangler.yaml'), 'mine');
  const [busy, occupied] = await Promise.all([
    strangler(['demo', '--port', '0', '--admin-port', String(taken.address().port)]),
    strangler(['demo', '--port', '0', '--admin-port', '0', '--dir', dir]),
  ]);
  expect(busy).toMatchObject({ code: 2, stderr: expect.stringMatching(/^.*in use.*--admin-port.*\n$/) });
  expect(occupied).toMatchObject({ code: 2, stderr: expect.stringMatching(/^.*another --dir.*\n$/) });
  expect(readFileSync(join(dir, 'strangler.yaml'), 'utf8')).toBe('mine');
});
