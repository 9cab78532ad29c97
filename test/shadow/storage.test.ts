import { join } from 'node:path';
import pino from 'pino';
import { expect, it, onTestFinished, vi } from 'vitest';
import { StoredReport } from '../../proxy/shadow/report/stored-report.js';
import { MOST, Tally } from '../../proxy/shadow/report/tally.js';
import { openStore } from '../../proxy/store/index.js';
import { comparePairs, paths } from '../support/pairs.js';
import { scratchFolder, until } from '../support/process.js';

const mismatch = (route, path, kind = 'value') => ({
  route,
  outcome: 'mismatched',
  latency: { legacy: 10, modern: 100 },
  differences: [{ path, kind, example: () => ({ request: route + path }) }],
});

async function keepers(count) {
  const store = await openStore(join(scratchFolder(), 'strangler.db'));
  const all = Array.from(
    { length: count },
    () => new StoredReport('report/things', store.documents, pino({ level: 'silent' })),
  );
  onTestFinished(async () => {
    await Promise.all(all.map((keeper) => keeper.close()));
    await store.close();
  });
  return [store, ...all];
}

it('stays bounded under a flood of routes, names and reasons, and keeps the totals and the rare real difference', () => {
  const tally = new Tally();
  tally.record(mismatch('GET /a', 'total'));
  for (let at = 0; at < 20_000; at++) {
    tally.record(mismatch('GET /a', `by.name${at}`, 'extra'));
    tally.record(mismatch(`GET /slug${at}`, 'title'));
    tally.record({ outcome: 'skipped', reason: `reason ${at}`, where: 'line 1', latency: {} });
  }
  const report = tally.report();
  const sum = (items, field) => items.reduce((all, item) => all + item[field], 0);
  expect([report.differences.length, report.routes.length]).toEqual([MOST.differences, MOST.routes]);
  expect(report.differences.map(({ path }) => path)).toContain('total');
  expect([sum(report.differences, 'count') + report.unlisted, sum(report.routes, 'mismatched')]).toEqual([
    40_001, 40_001,
  ]);
  expect(sum(report.reasons, 'count')).toBe(20_000);
  expect(JSON.stringify(report).length).toBeLessThan(100_000);
});

it('folds indexes and IDs, counts pairs, and lists the most frequent first', async () => {
  const side =
    (v) =>
    ({ url }) => ({ rare: url.endsWith('/1') ? v : 0, list: [v, v], by: { [url.slice(8)]: v } });
  const { report } = await comparePairs(side(1), side(2), { recording: paths(5) });
  expect(report.differences.map(({ path, count, examples }) => [path, count, examples.length])).toEqual([
    ['by.*', 5, 3],
    ['list[*]', 5, 3],
    ['rare', 1, 1],
  ]);
});

it('does not let a flood of names in one answer hide the difference after it', async () => {
  const names = Object.fromEntries(Array.from({ length: 500 }, (_, at) => [`name${at}`, at]));
  const { differences } = await comparePairs({ by: names, total: 1 }, { by: {}, total: 2 });
  expect(differences).toHaveLength(32);
  expect(differences).toEqual(expect.arrayContaining(['missing by.*', 'value total']));
});

it('adds up what several proxies saw', async () => {
  const [, one, two, reader] = await keepers(3);
  for (const keeper of [one, two, two]) keeper.record(mismatch('GET /a', 'total'));
  await until(async () => (await reader.report()).compared === 3);
  const report = await one.report();
  expect(report).toMatchObject({ mismatched: 3, differences: [{ path: 'total', count: 3 }] });
  expect(Math.abs(report.latency.modern.p99 - 100)).toBeLessThanOrEqual(5);
});

it("does not let another proxy's unsaved counts outlive a reset", async () => {
  const [store, one, two] = await keepers(2);
  two.record(mismatch('GET /a', 'old'));
  const recorded = await store.now();
  await until(async () => (await store.now()) > recorded + 200);
  await one.reset();
  one.record(mismatch('GET /a', 'new'));
  await Promise.all([two.close(), one.close()]);
  expect((await two.report()).differences.map(({ path }) => path)).toEqual(['new']);
});

it('keeps what it counts after its own reset, however long the save takes', async () => {
  const [store, one] = await keepers(1);
  await one.reset();
  one.record(mismatch('GET /a', 'new'));
  // The commit reads the store's clock, and then runs this first.
  const slow = store.documents.update('other', () => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
    return { result: undefined };
  });
  await Promise.all([slow, one.close()]);
  expect((await one.report()).differences.map(({ path }) => path)).toEqual(['new']);
});

it('keeps its counts while the store is away', async () => {
  const [store, one, reader] = await keepers(2);
  const update = vi.spyOn(store.documents, 'update').mockRejectedValueOnce(new Error('away'));
  one.record(mismatch('GET /a', 'total'));
  await until(async () => (await reader.report()).mismatched === 1);
  expect(update).toHaveBeenCalledTimes(2);
});
