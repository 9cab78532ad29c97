import { expect, test } from 'vitest';
import { CommitHold } from '../../proxy/sync/capture/sql/commit-hold.js';
import { sleep, systemClock } from '../../proxy/sync/clock.js';
import { pass, useFakeTime } from './time.js';

/** Runs writers of the given durations, and two committers that try again when refused, for `total` milliseconds. */
async function contend(durations, total) {
  useFakeTime();
  const hold = new CommitHold(systemClock);
  const start = systemClock.now();
  const now = () => systemClock.now() - start;
  const active = { write: 0, commit: 0 };
  const seen = { writes: 0, commits: [], overlaps: [], longestWait: 0 };
  async function work(kind, milliseconds) {
    active[kind]++;
    if (active.write > 0 && active.commit > 0) seen.overlaps.push(now());
    await sleep(systemClock, milliseconds);
    active[kind]--;
  }
  async function writer(milliseconds) {
    for (; now() < total; seen.writes++) {
      const asked = now();
      const leave = await hold.write();
      seen.longestWait = Math.max(seen.longestWait, now() - asked);
      await work('write', milliseconds).then(leave);
    }
  }
  async function committer(milliseconds) {
    while (now() < total) {
      await hold
        .commit(() => seen.commits.push(now()) && work('commit', milliseconds))
        .catch((error) => expect(error.kind).toBe('lock'));
    }
  }
  const all = Promise.all([...durations.map(writer), ...[3, 5].map(committer)]);
  await pass(2 * total + Math.max(...durations));
  await all;
  return seen;
}

test('commits and writes never overlap, and under a steady stream of both each gets its turns', async () => {
  const { overlaps, writes, commits, longestWait } = await contend([17, 29, 41], 2000);
  expect(overlaps).toEqual([]);
  expect(Math.min(writes, commits.length)).toBeGreaterThan(30);
  expect(longestWait).toBeLessThan(60);
});

test('a write of three seconds keeps commits out to its end, and delays other writes only briefly', async () => {
  const { overlaps, commits, longestWait } = await contend([3000, 20], 5000);
  expect([overlaps, longestWait <= 260]).toEqual([[], true]);
  expect(commits[0]).toBeGreaterThanOrEqual(3000);
});

test.each([
  ['one write never ends', [60_000]],
  ['slow writes leave no gap', [2900, 3700, 4300]],
])('where %s, a commit goes ahead after ten seconds', async (_, durations) => {
  const { overlaps } = await contend(durations, 10_500);
  expect(overlaps[0]).toBe(10_000);
});
