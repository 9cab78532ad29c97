import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import Sqlite from '#sqlite';
import { openStore, StoreUnavailable } from '../../proxy/store/index.js';
import { start, until } from '../support/process.js';
import { increment, open, put, range, row, scratchFile } from './support.js';

afterEach(() => vi.restoreAllMocks());

function withSqlite(path, work) {
  const db = new Sqlite(path);
  try {
    return work(db);
  } finally {
    db.close();
  }
}

async function startWriter(path) {
  const writer = start('test/store/writer.ts', [path, 'count']);
  onTestFinished(() => writer.stop('SIGKILL'));
  await writer.printed(/reached 50\n/);
  return writer;
}

/** Holds every sync of the log until the test lets it end. */
function holdSyncs() {
  const syncs = [];
  vi.spyOn(fs, 'fdatasync').mockImplementation((descriptor, end) => syncs.push({ descriptor, end }));
  return syncs;
}

test('a second process is refused while the first lives, and after kill -9 finds every acknowledged change', async () => {
  const path = scratchFile();
  const writer = await startWriter(path);
  await expect(openStore(path)).rejects.toThrow(/is in use by another proxy/);
  await writer.stop('SIGKILL');
  const acknowledged = Number(/(\d+)\n$/.exec(writer.stdout)[1]);
  const ledger = (await open(path)).ledger('orders');
  expect(Number((await ledger.get('counter')).record) - acknowledged).toBeOneOf([0, 1]);
  expect((await ledger.counts()).keys).toEqual({ legacy: 0, modern: 1 });
});

test('a second opening in one process is refused, also through a link, and leaves the lock in place', async () => {
  const path = scratchFile();
  await open(path);
  fs.symlinkSync(path, `${path}.link`);
  await expect(openStore(`${path}.link`)).rejects.toThrow(/is in use by another proxy/);
  const other = start('test/store/writer.ts', [path, 'count']);
  onTestFinished(() => other.stop('SIGKILL'));
  await other.printed(/is in use by another proxy/);
});

test('a running store can be backed up, and the backup opens as a private store', async () => {
  const path = scratchFile();
  await startWriter(path);
  withSqlite(path, (db) => db.prepare('VACUUM INTO ?').run(`${path}.backup`));
  const restored = await open(`${path}.backup`);
  expect(Number((await restored.ledger('orders').get('counter')).record)).toBeGreaterThanOrEqual(50);
  const files = fs.readdirSync(dirname(path));
  expect(files).toEqual(expect.arrayContaining(['store.db', 'store.db-wal', 'store.db.backup']));
  for (const file of files) expect([file, fs.statSync(join(dirname(path), file)).mode & 0o777]).toEqual([file, 0o600]);
});

test('a durable update waits for a sync of the log that began after its commit, and nothing else waits', async () => {
  const path = scratchFile();
  const ledger = (await open(path)).ledger('orders');
  const syncs = holdSyncs();
  const done = [];
  const first = put(ledger, 'a').then(() => done.push('first'));
  await until(() => syncs.length === 1);
  expect(fs.fstatSync(syncs[0].descriptor).ino).toBe(fs.statSync(`${path}-wal`).ino);

  await ledger.update('b', false, () => ({ next: row(), result: 0 }));
  const unchanged = ledger.update('b', true, () => ({ result: 0 })).then(() => done.push('unchanged'));
  await ledger.update('b', false, () => ({ result: 0 }));
  expect(done).toEqual([]);
  syncs[0].end(null);
  await first;
  await nextTurn();
  expect(done).toEqual(['first']);
  syncs[1].end(null);
  await unchanged;

  const together = Promise.all(range(100).map((index) => put(ledger, String(index))));
  await until(() => syncs.length === 3);
  syncs[2].end(null);
  await together;
  expect(syncs).toHaveLength(3);
});

test('a commit that fails leaves nothing of itself for the next one to see', async () => {
  const path = scratchFile();
  const store = await open(path);
  const ledger = store.ledger('orders');
  await increment(ledger, 'a');
  withSqlite(path, (db) =>
    db.exec("CREATE TRIGGER fails BEFORE INSERT ON strangler_documents BEGIN SELECT raise(ABORT, 'full'); END"),
  );
  const together = await Promise.allSettled([increment(ledger, 'a'), store.documents.put('d', 1)]);
  expect(together.map(({ status }) => status)).toEqual(['rejected', 'rejected']);
  expect(await increment(ledger, 'a')).toBe(2);
});

test('after a failed sync nothing is acknowledged until the store is opened again', async () => {
  const path = scratchFile();
  const warnings = [];
  const store = await open(path, { warn: (text) => warnings.push(text), info() {} });
  const ledger = store.ledger('orders');
  const syncs = holdSyncs();
  const during = [put(ledger, 'a')];
  await until(() => syncs.length === 1);
  during.push(put(ledger, 'b'));
  await ledger.update('b', false, () => ({ result: 0 }));
  vi.restoreAllMocks();
  syncs[0].end(new Error('EIO: i/o error'));
  await nextTurn(await Promise.allSettled(during));
  for (const call of during) await expect(call).rejects.toBeInstanceOf(StoreUnavailable);
  await expect(put(ledger, 'c')).rejects.toThrow(/failed to sync .*EIO.*restart the proxy/);
  expect(warnings).toHaveLength(1);
  await store.close();
  expect(await increment((await open(path)).ledger('orders'), 'c')).toBe(1);
});

test('a commit that fails changes nothing, and the store goes on afterwards', async () => {
  const path = scratchFile();
  const ledger = (await open(path)).ledger('orders');
  const fail = "CREATE TRIGGER full BEFORE INSERT ON strangler_counts BEGIN SELECT raise(ABORT, 'disk is full'); END";
  withSqlite(path, (db) => db.exec(fail));
  await expect(put(ledger, 'a')).rejects.toBeInstanceOf(StoreUnavailable);
  expect(await ledger.owner('a')).toBeUndefined();
  withSqlite(path, (db) => db.exec('DROP TRIGGER full'));
  expect(await increment(ledger, 'a')).toBe(1);
});

test('the log restarts under steady writes, and no row is lost to a checkpoint', async () => {
  const path = scratchFile();
  const warn = vi.fn();
  const store = await open(path, { warn, info() {} });
  const ledger = store.ledger('orders');
  const restarts = () => {
    const header = Buffer.alloc(16);
    const log = fs.openSync(`${path}-wal`, 'r');
    fs.readSync(log, header);
    fs.closeSync(log);
    return header.readUInt32BE(12);
  };
  const before = restarts();
  const record = 'x'.repeat(20_000);
  let written = 0;
  while (restarts() < before + 2) {
    await Promise.all(range(20).map(() => put(ledger, String(written++), { record })));
  }
  // SQLite's own checkpoint, on the event loop, would come only at 256 MB.
  expect(fs.statSync(`${path}-wal`).size).toBeLessThan(250e6);
  expect(warn).not.toHaveBeenCalled();
  await store.close();
  expect(fs.existsSync(`${path}-wal`)).toBe(false);
  expect(withSqlite(path, (db) => db.prepare('SELECT count(*) FROM strangler_ledger').pluck().get())).toBe(written);
});

test('the clock goes on when the system clock is set back, also across a restart', async () => {
  const path = scratchFile();
  const store = await open(path);
  const before = await store.now();
  vi.spyOn(Date, 'now').mockReturnValue(before - 3_600_000);
  expect(await store.now()).toBeGreaterThanOrEqual(before);
  await vi.waitUntil(async () => (await store.now()) > before + 5, 30_000);
  const last = await store.ledger('orders').update('a', true, (_, now) => ({ next: row(), result: now }));
  await store.close();
  expect(await (await open(path)).now()).toBeGreaterThanOrEqual(last);
});

test('no query reads or sorts the whole ledger', async () => {
  const path = scratchFile();
  const store = await open(path);
  const ledger = store.ledger('orders');
  const prepare = vi.spyOn(Sqlite.prototype, 'prepare');
  await put(ledger, 'a', { dueAt: 1 });
  for (const owner of [undefined, 'modern']) {
    for (const filter of [{}, { behind: true }, { trouble: 'dead' }]) {
      await ledger.scan({ owner, ...filter, after: 'a', limit: 1 });
    }
  }
  await Promise.all([ledger.counts(), ledger.due(1, 1), ledger.undelivered(1, 1), ledger.known(['a'])]);
  await ledger.owner('a');
  const queries = prepare.mock.calls.map(([sql]) => sql).filter((sql) => /FROM.*strangler_ledger/s.test(sql));
  expect(queries.length).toBeGreaterThan(10);
  withSqlite(path, (db) => {
    for (const sql of queries) {
      const steps = db.prepare(`EXPLAIN QUERY PLAN ${sql}`).all(sql.match(/\?/g).map(() => '1'));
      const plan = steps.map(({ detail }) => detail).join('\n');
      expect(plan).not.toMatch(/SCAN (strangler_)?ledger/);
      // A merged scan sorts its two pages.
      if (!sql.includes('UNION')) expect(plan).not.toMatch(/TEMP B-TREE/);
    }
  });
});

test.each([
  ['a text file', (path) => fs.writeFileSync(path, 'legacy: http://127.0.0.1:3001\n')],
  [
    "another program's database",
    (path) => withSqlite(path, (db) => db.exec('PRAGMA journal_mode = WAL; CREATE TABLE orders (id)')),
  ],
])('%s is refused and left untouched', async (_, make) => {
  const path = scratchFile();
  make(path);
  const look = () => [fs.readFileSync(path), fs.statSync(path).mode, fs.readdirSync(dirname(path))];
  const before = look();
  await expect(openStore(path)).rejects.toThrow(/is not a strangler-proxy store/);
  expect(look()).toEqual(before);
});

test('a store from a newer release is refused and left as it is', async () => {
  const path = scratchFile();
  await (await open(path)).close();
  withSqlite(path, (db) => db.exec('UPDATE strangler_meta SET version = 99'));
  const before = fs.readFileSync(path);
  await expect(openStore(path)).rejects.toThrow(/newer release .*schema 99/);
  expect(fs.readFileSync(path).equals(before)).toBe(true);
});

test('a location that cannot be a store gets a sentence that names the cause', async () => {
  const path = scratchFile();
  await expect(openStore(join(path, 'deeper.db'))).rejects.toThrow(/folder .* does not exist/);
  await expect(openStore(dirname(path))).rejects.toThrow(/is not a file/);
  for (const location of ['', 'mysql://user:secret@127.0.0.1/db', 'host=127.0.0.1 password=secret']) {
    await expect(openStore(location)).rejects.toThrow(/^The store must be the path .* postgres:\/\/\.$/);
  }
  await (await open(path)).close();
  fs.truncateSync(path, 5000);
  await expect(openStore(path)).rejects.toThrow(/cannot be opened: .*malformed/);
});
