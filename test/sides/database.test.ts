import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import Sqlite from '#sqlite';
import { scratchFolder, until } from '../support/process.js';
import { startPair } from '../sync/pair.js';

/** Reference data: a table of notes on legacy, and no routes. */
async function startTable() {
  const folder = scratchFolder();
  const file = join(folder, 'notes.db');
  const database = new Sqlite(file);
  database.exec(`CREATE TABLE notes (ID INTEGER PRIMARY KEY, TXT TEXT, SECRET TEXT);
    WITH RECURSIVE n(i) AS (VALUES (1) UNION SELECT i + 1 FROM n WHERE i < 40) INSERT INTO notes SELECT i, 'note', 'x' FROM n`);
  onTestFinished(() => {
    database.close();
    rmSync(folder, { recursive: true, force: true });
  });
  const pair = await startPair({ count: 0 });
  await pair.reconfigure((notes, fields) => {
    for (const name of ['TAG', 'ST']) delete fields[name];
    notes.routes = [];
    notes.sync.legacy = { database: file, table: 'notes' };
  });
  return { ...pair, database };
}

test('a table with no routes is backfilled with its true total, and kept level by a repair', async () => {
  const { api, modern, database, job } = await startTable();
  await api('POST', '/backfill', { rate: 1 });
  await until(async () => (await api('GET', '/backfill')).body.total === 40);
  await api('DELETE', '/backfill');
  expect(await job('backfill')).toMatchObject({ done: 40, failed: 0, problems: [] });
  database.exec(`UPDATE notes SET TXT = 'sql' WHERE ID = 7`);
  expect(await job('reconcile', { repair: true })).toMatchObject({ done: 40, copied: 1 });
  expect(modern.get(7)).toEqual({ id: 7, text: 'sql' });
});

test('doctor looks at a database too, and warns that it has no capture', async () => {
  const { api } = await startTable();
  const { sound, checks } = (await api('GET', '/doctor')).body;
  expect(checks.filter(({ result }) => result === 'finding')).toEqual([]);
  expect([sound, checks]).toEqual([
    true,
    expect.arrayContaining([
      expect.objectContaining({ check: 'tables', side: 'legacy', result: 'ok' }),
      expect.objectContaining({ check: 'entities survive the mapping', saw: expect.stringContaining('SECRET') }),
      expect.objectContaining({ check: 'capture is whole', result: 'warning' }),
    ]),
  ]);
});
