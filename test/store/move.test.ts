import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import Sqlite from '#sqlite';
import { openStore } from '../../proxy/store/index.js';
import { moveStore } from '../../proxy/store/move.js';
import { PASSWORD, sql, startPostgres } from '../support/postgres.js';
import { strangler } from '../support/process.js';
import { AWKWARD_TEXTS, increment, open, put, range, row, scratchFile } from './support.js';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.close());

async function contents(store) {
  const ledgers = ['orders', 'users'].map((name) => store.ledger(name));
  return {
    rows: await Promise.all(ledgers.map((ledger) => ledger.scan({ limit: 9999 }))),
    counts: await Promise.all(ledgers.map((ledger) => ledger.counts())),
    documents: await store.documents.list(''),
  };
}

async function filledFile() {
  const path = scratchFile();
  const store = await open(path);
  const fields = (index) => ({
    owner: index % 3 ? 'modern' : 'legacy',
    behindSince: index % 7 || null,
    dueAt: index / 3,
  });
  await Promise.all([
    ...range(2500).map((index) => put(store.ledger('orders'), String(index), fields(index))),
    ...AWKWARD_TEXTS.map((key) => put(store.ledger('users'), key, { record: key, trouble: 'conflict', live: false })),
    store.documents.put('toggles/orders', { percent: 25 }),
  ]);
  return { path, store, before: await contents(store) };
}

test('move-store carries the configured store over whole, and the old file is refused afterwards', async () => {
  const { path, store, before } = await filledFile();
  const url = await postgres.createDatabase();
  const cwd = dirname(path);
  writeFileSync(join(cwd, 'strangler.yaml'), 'legacy: "${UNSET_URL}"\nstore: ./store.db\n');
  const early = await strangler(['move-store', url], { cwd });
  expect([early.code, early.stderr]).toEqual([2, expect.stringMatching(/in use by another proxy/)]);

  await store.close();
  const moved = await strangler(['move-store', url], { cwd });
  expect([moved.code, moved.stdout]).toEqual([0, expect.stringContaining('Moved 2,528 keys and 1 document')]);
  expect(moved.stdout + moved.stderr).not.toContain(PASSWORD);
  expect(await contents(await open(url))).toEqual(before);
  await expect(openStore(path)).rejects.toThrow(/was moved to postgres:\/\/127\.0\.0\.1:\d+\/test_\d+ /);
});

test('a move that cannot finish changes neither store', async () => {
  const { path, store, before } = await filledFile();
  await store.close();
  const url = await postgres.createDatabase();
  const target = await open(url);
  await sql(url, "ALTER TABLE strangler_ledger ADD CONSTRAINT midway CHECK (key <> '2400')");
  await expect(moveStore(path, url)).rejects.toThrow(/midway/);
  expect((await contents(target)).rows).toEqual([[], []]);

  await target.documents.put('toggles/orders', { percent: 50 });
  await expect(moveStore(path, url)).rejects.toThrow(/already holds a store/);
  expect(await target.documents.get('toggles/orders')).toEqual({ percent: 50 });
  expect(await contents(await open(path))).toEqual(before);

  await expect(moveStore(`${path}.absent`, url)).rejects.toThrow(/There is no store at/);
  expect(existsSync(`${path}.absent`)).toBe(false);
});

const frozen = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8');

test.each([
  [
    'SQLite',
    () => {
      const path = scratchFile();
      new Sqlite(path).exec(frozen('version-1.sqlite.sql') + frozen('version-1.rows.sql')).close();
      return path;
    },
  ],
  [
    'PostgreSQL',
    async () => {
      const url = await postgres.createDatabase();
      await sql(url, frozen('version-1.postgres.sql') + frozen('version-1.rows.sql'));
      return url;
    },
  ],
])('a %s store of schema version 1 opens with all that it held', async (_, make) => {
  const store = await open(await make());
  const ledger = store.ledger('orders');
  const times = { behindSince: 1790000000000, undeliveredSince: 1790000000001, dueAt: 1790000000002 };
  expect(await ledger.scan({ limit: 9 })).toEqual([
    { key: '1', ...row({ record: '7' }) },
    { key: '2', ...row({ owner: 'modern', ...times, trouble: 'dead', record: '{}' }) },
    { key: 'x\ud800', ...row({ live: false }) },
  ]);
  expect(await ledger.counts()).toEqual({
    keys: { legacy: 1, modern: 1 },
    rows: { legacy: 2, modern: 1 },
    behind: { legacy: 0, modern: 1 },
    oldestBehindSince: times.behindSince,
    dead: 1,
    conflicts: 0,
  });
  expect(await store.documents.get('toggles/orders')).toEqual({ percent: 25 });
  expect(await ledger.due(9, 0)).toMatchObject([{ owner: 'modern', key: '2' }]);
  expect(await increment(ledger, '1')).toBe(8);
});
