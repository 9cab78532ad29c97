import { afterAll, beforeAll, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { admin, startCluster, through, writeOn } from './cluster.js';
import { readDatabases } from './databases.js';

let cluster;
beforeAll(async () => {
  cluster = await startCluster('postgres', () => 0);
});
afterAll(() => cluster?.close());

test('a dial change on either proxy reaches the other, and each reads what the other wrote', async () => {
  const [one, other] = cluster.proxies;
  for (const [dialled, asked, percent, side] of [
    [one, other, 100, 'modern'],
    [other, one, 0, 'legacy'],
  ]) {
    await admin(dialled, 'PATCH', '', { percent });
    await writeOn(side, asked, 1, side);
    expect((await admin(asked, 'GET')).toggles.percent).toBe(percent);
    expect((await through(dialled, 'GET /orders/1')).body.NOTE).toBe(side);
  }
});

test('while PostgreSQL is down pass-through goes on and keyed routes answer 503, then all recovers', async () => {
  await cluster.postgres.stop();
  for (const proxy of cluster.proxies) {
    await until(async () => (await through(proxy, 'GET /customers/1')).status === 200);
    expect((await through(proxy, 'GET /orders/2')).status).toBe(503);
    expect((await through(proxy, 'PATCH /orders/2', { NOTE: 'unrecorded' })).status).toBe(503);
  }
  expect((await readDatabases(cluster)).legacy.get('2').note).not.toBe('unrecorded');
  await cluster.postgres.start();
  for (const proxy of cluster.proxies) await writeOn('legacy', proxy, 2, proxy.name);
});

test("a dead proxy's undelivered writes are delivered by one that never saw them", async () => {
  const [dying, heir] = cluster.proxies;
  await heir.kill();
  await admin(dying, 'PATCH', '', { percent: 100 });
  await writeOn('modern', dying, 3, 'moved');
  await cluster.links.legacy.set('refuse');
  await writeOn('modern', dying, 3, 'left behind');
  await dying.kill();
  await cluster.links.legacy.set(undefined);
  expect((await readDatabases(cluster)).legacy.get('3').note).not.toBe('left behind');
  await heir.start();
  await until(async () => (await readDatabases(cluster)).legacy.get('3').note === 'left behind');
});
