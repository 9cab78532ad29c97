import { expect, test } from 'vitest';
import { isCurrent } from '../../proxy/sync/rules/record.js';
import { recordOf, recordText, rowOf } from '../../proxy/sync/rules/row.js';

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
