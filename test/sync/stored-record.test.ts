import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openStore } from '../../proxy/store/index.js';
import { isCurrent } from '../../proxy/sync/rules/record.js';
import { recordOf, recordText, rowOf } from '../../proxy/sync/rules/row.js';
import { until } from '../support/process.js';
import { startPair, storeFile } from './pair.js';

// Records as schema version 1 stores them. Every later release must read these.
const CURRENT = '{"owner":"modern","version":4,"life":"live","writes":[],"bornOn":"legacy"}\n{"ID":9007199254740993}';
const IN_DOUBT =
  '{"owner":"legacy","version":2,"life":"unseen","behindSince":1000,' +
  '"writes":[{"id":"p/0","holder":"p","side":"legacy","since":900,"deadline":5900,"until":35900,"doubt":true}]}';

test('a stored record opens whole, and is stored again unchanged', () => {
  const [current, inDoubt] = [CURRENT, IN_DOUBT].map((record) => recordOf({ record }));
  expect([isCurrent(current), current.owner, current.agreed]).toEqual([true, 'modern', '{"ID":9007199254740993}']);
  expect([isCurrent(inDoubt), rowOf(inDoubt, IN_DOUBT).dueAt]).toEqual([false, 1000]);
  expect([current, inDoubt].map(recordText)).toEqual([CURRENT, IN_DOUBT]);
});

/** The ledger's rows and the sides' notes as the first release left them, in the midst of outages. */
const RELEASED = JSON.parse(readFileSync(new URL('fixtures/first-release.json', import.meta.url), 'utf8'));

test("the first release's records open in the states that they were in, and lose nothing when stored again", () => {
  const records = RELEASED.rows.map(recordOf);
  expect(records.map(({ copy, merge, deletion }) => `${copy.is} ${merge.is} ${deletion.is}`)).toEqual([
    ...Array(3).fill('idle none none'),
    'doubt sent none',
    'idle none none',
    'doubt none confirmed',
    'idle none possible',
    'idle none none',
  ]);
  const parts = (text) => text.split('\n').map((line) => JSON.parse(line));
  for (const [index, { key: _key, ...row }] of RELEASED.rows.entries()) {
    expect(parts(recordText(records[index]))).toEqual(parts(row.record));
    expect(rowOf(records[index], row.record)).toEqual(row);
  }
});

test('a proxy finishes the work that the first release left, under the same terms', async () => {
  const store = storeFile();
  const opened = await openStore(store);
  for (const { key, ...next } of RELEASED.rows) await opened.ledger('notes').update(key, true, () => ({ next }));
  await opened.close();
  const { legacy, modern, api, status, conflict, rolledBack, proxy } = await startPair({
    store,
    count: 0,
    compare: { ignore: ['AUDIT'] },
    prepare(sides) {
      for (const note of RELEASED.legacy) sides.legacy.notes.set(String(note.ID), note);
      for (const note of RELEASED.modern) sides.modern.notes.set(String(note.id), note);
    },
  });
  expect(await conflict('3')).toMatchObject({ kind: 'both-changed', fields: ['TXT'] });
  await until(async () => (await status()).backlog === 1);
  await api('POST', '/resolve', { key: 3, keep: 'modern' });
  await rolledBack();
  expect([...legacy.notes.values()]).toEqual([
    { ID: 1, TXT: 'note 1', ST: 'O', AUDIT: 'kept' },
    { ID: 3, TXT: 'client', ST: 'O' },
    { ID: 4, TXT: 'note 4', ST: 'O', TAG: 'sql' },
    { ID: 5, TXT: 'client', ST: 'O' },
    { ID: 8, TXT: 'note 8', ST: 'O' },
  ]);
  expect(modern.get(4).tag).toBe('sql');

  await proxy.close();
  const reopened = await openStore(store);
  expect(recordOf(await reopened.ledger('notes').get('5')).terms).toBe(recordOf(RELEASED.rows[0]).terms);
  await reopened.close();
});
