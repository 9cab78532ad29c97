import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, onTestFinished, test } from 'vitest';
import { until } from '../support/process.js';
import { admin, startCluster, through, writeOn } from './cluster.js';
import { readDatabases } from './databases.js';

test('after an old backup is restored and reconciled, keys that changed or moved since go on without conflict', async () => {
  const cluster = await startCluster('sqlite', () => 0);
  onTestFinished(cluster.close);
  const [proxy] = cluster.proxies;
  const store = join(cluster.folder, 'strangler.db');
  const caughtUp = () =>
    until(async () => {
      const { backlog, conflicts } = await admin(proxy, 'GET');
      return backlog <= conflicts;
    });
  const writeAll = async (side, note) => {
    await admin(proxy, 'PATCH', '', { percent: side === 'modern' ? 100 : 0 });
    for (const key of [1, 2]) await writeOn(side, proxy, key, note);
    await caughtUp();
  };

  await writeAll('legacy', 'before the backup');
  const db = new Sqlite(store);
  db.prepare('VACUUM INTO ?').run(`${store}.backup`);
  db.close();
  await writeAll('modern', 'after the backup');
  const created = await through(proxy, 'POST /orders', { CUST_NO: 1, LINES: [{ SKU: 'BOLT', QTY: 1 }] });
  await caughtUp();

  await proxy.kill();
  for (const ending of ['', '-wal', '-shm']) rmSync(store + ending);
  renameSync(`${store}.backup`, store);
  await proxy.start();
  await admin(proxy, 'POST', '/reconcile', { repair: true });
  await until(async () => (await admin(proxy, 'GET')).reconcile.state === 'done');

  expect((await through(proxy, 'GET /orders/1')).body.NOTE).toBe('after the backup');
  await writeOn('legacy', proxy, created.body.ORD_NO, 'after the restore');
  await writeAll('legacy', 'after the restore');
  expect((await admin(proxy, 'GET')).conflicts).toBe(0);
  const { legacy, modern } = await readDatabases(cluster);
  expect(modern.get('2').note).toBe('after the restore');
  expect(modern).toEqual(legacy);
});
