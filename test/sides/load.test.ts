import { expect, test } from 'vitest';
import { Throttle } from '../../proxy/sync/sides/throttle.js';
import { reply, startPair } from '../sync/pair.js';

/** Sends waves of as many calls as the throttle allows, on a clock of its own; gives the size of each wave. */
function drive() {
  const clock = { time: 0, now: () => clock.time };
  const throttle = new Throttle(clock);
  let key = 0;
  return (waves, side) =>
    Array.from({ length: waves }, () => {
      const load = Math.min(32, throttle.room());
      const ends = Array.from({ length: load }, (_, index) => [throttle.begin(side.key ?? String(key++)), index]);
      clock.time += side.takes?.(load) ?? 20;
      for (const [end, index] of ends) end(side.fails?.(index) ? 'failed' : 'entity');
      return load;
    });
}

const mean = (loads) => loads.reduce((sum, load) => sum + load) / loads.length;

test.each([
  ['fails beyond five calls at once', { fails: (index) => index >= 5 }],
  ['slows down beyond five calls at once', { takes: (load) => (load > 5 ? 300 : 20) }],
])('the load falls on a side that %s, and rises again once it is well', (_, strained) => {
  const run = drive();
  expect(run(5, {})).toEqual(Array(5).fill(32));
  expect(mean(run(200, strained).slice(10))).toBeLessThan(6);
  expect(run(100, {}).at(-1)).toBe(32);
});

test('a side that is slow at any load gets its full load back', () => {
  const run = drive();
  run(5, {});
  expect(run(60, { takes: () => 400 }).at(-1)).toBe(32);
});

test('one key that keeps failing does not hold the others back', () => {
  expect(drive()(100, { key: 'bad', fails: () => true }).at(-1)).toBe(32);
});

/** Makes a side answer 500 beyond `most` calls at once. */
function limit(side, most) {
  const load = { open: 0, refused: 0, served: 0 };
  side.intercept = (_request, response, proceed) => {
    if (load.open >= most) return reply(response, 500, ++load.refused);
    load.open++;
    load.served++;
    setTimeout(() => {
      load.open--;
      proceed();
    }, 4);
  };
  return load;
}

test('a backfill gets every key out of a side with five connections, and seldom makes it fail', async () => {
  const { legacy, modern, job, status } = await startPair({ count: 300 });
  const load = limit(legacy, 5);
  expect(await job('backfill')).toMatchObject({ state: 'done', copied: 300, failed: 0 });
  expect([modern.notes.size, (await status()).dead]).toEqual([300, 0]);
  expect(load.refused).toBeLessThan(load.served / 8);
});

test('the relay works off a backlog into such a side, and no key dies of it', async () => {
  const { modern, api, dial, drained } = await startPair({ count: 150, toggles: { sync: false } });
  for (let key = 1; key <= 150; key++) await api('POST', '/changes', { side: 'legacy', key });
  const load = limit(modern, 5);
  await dial({ sync: true });
  await drained();
  expect(modern.notes.size).toBe(150);
  expect(load.refused).toBeLessThan(load.served / 5);
});
