import { expect, onTestFinished, test } from 'vitest';
import { createCapture } from '../../proxy/sync/capture/index.js';
import { sleep, systemClock } from '../../proxy/sync/clock.js';
import { KeyUnavailable } from '../../proxy/sync/types.js';
import { pass, useFakeTime } from './time.js';

/** Capture on a log in memory. `log.before(call)` and `ledger.before()` run ahead of each call, to delay or fail it. */
function setUp() {
  useFakeTime();
  const records = new Map();
  const sorted = () => [...records.keys()].sort().map((id) => records.get(id));
  const log = {
    before: async (_call) => {},
    add: (id, key = id) => records.set(id, { id, key, deleted: false }),
    inspect: () => log.before('inspect').then(() => ({ installed: true, faults: [] })),
    read: (after, limit) =>
      log.before('read').then(() =>
        sorted()
          .filter(({ id }) => id > (after ?? ''))
          .slice(0, limit),
      ),
    find: (key) => log.before('find').then(() => sorted().filter((record) => record.key === key)),
    remove: (ids) => log.before('remove').then(() => ids.map((id) => records.delete(id))),
    measure: async () => ({ backlog: records.size, lagMs: 0 }),
  };
  const ledger = { marks: [], before: async () => {} };
  const closing = new AbortController();
  const context = {
    name: 'things',
    config: { wait: 1000 },
    clock: systemClock,
    closing: closing.signal,
    log: { info() {}, warn() {}, error() {} },
    toggles: { retired: () => false },
    store: { documents: { get: async () => undefined, update: async (_name, change) => change(undefined, 0).result } },
  };
  const capture = createCapture(context, (_side, key) => ledger.before().then(() => void ledger.marks.push(key)), {
    legacy: log,
  });
  capture.start();
  onTestFinished(() => closing.abort());
  return { capture, log, ledger, records };
}

const failing = (calls) => async (call) => {
  if (calls.includes(call)) throw new Error('it is away');
};

test('a record stays until its key is marked', async () => {
  const { log, ledger, records } = setUp();
  ledger.before = () => Promise.reject(new Error('the store is away'));
  log.add('a');
  await pass(5000);
  expect(records.size).toBe(1);
  ledger.before = async () => {};
  await pass(1000);
  expect([ledger.marks, records.size]).toEqual([['a'], 0]);
});

test('a drain is not satisfied by a sweep that began before it', async () => {
  const { capture, log, ledger } = setUp();
  ledger.before = () => sleep(systemClock, 100);
  log.add('b');
  await pass(10);
  log.add('a');
  const drained = capture.drain().then((done) => [done, [...ledger.marks]]);
  await pass(300);
  expect(await drained).toEqual([true, ['b', 'a']]);
});

test('records that cannot be deleted are a fault, are marked once, and do not pile up in memory', async () => {
  const { capture, log, ledger, records } = setUp();
  log.before = failing(['remove']);
  for (let n = 0; n < 5000; n++) log.add(`k${n}`);
  await pass(15_000);
  expect(ledger.marks).toHaveLength(2000);
  expect((await capture.status()).faults).toEqual([expect.stringContaining('it is away')]);
  log.before = async () => {};
  await pass(1500);
  expect([ledger.marks.length, records.size, (await capture.status()).faults]).toEqual([5000, 0, []]);
});

test('a drain gives up in time, and not before requests look for their own key', async () => {
  const { capture, log, ledger } = setUp();
  await pass(100);
  expect(capture.catchUp('a')).toBeUndefined();
  log.before = failing(['read']);
  log.add('a');
  const drained = capture.drain().then((done) => [done, capture.behind()]);
  await pass(1000);
  expect(await drained).toEqual([false, true]);
  await capture.catchUp('a');
  expect(ledger.marks).toEqual(['a']);

  log.before = () => new Promise(() => {});
  const waits = [capture.drain(), capture.catchUp('b').catch((error) => error)];
  await pass(1000);
  expect(await Promise.all(waits)).toEqual([false, expect.any(KeyUnavailable)]);
});
