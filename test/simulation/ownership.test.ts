import { describe, expect, test } from 'vitest';
import { simulate } from './story.js';

const SEEDS = Number(process.env.SIMULATION_SEEDS ?? 2000);
const BATCH = 500;
const batches = Array.from({ length: Math.ceil(SEEDS / BATCH) }, (_, index) => index * BATCH);

describe('the ownership rules, under a fake clock and network', () => {
  test.each(batches)(
    `lose no write and serve nothing stale in ${BATCH} stories from seed %i`,
    async (first) => {
      const totals = {};
      for (let seed = first; seed < first + BATCH; seed++) {
        const { violations, events } = await simulate(seed);
        expect(violations, `seed ${seed}`).toEqual([]);
        for (const [name, count] of Object.entries(events)) totals[name] = (totals[name] ?? 0) + count;
      }
      // Moves each way, conflicts, doubts, crashes, rehearsals and each ending all happened, many times.
      expect(Math.min(...Object.values(totals))).toBeGreaterThan(BATCH / 20);
    },
    180_000,
  );

  test('tell the same story for the same seed', async () => {
    const [first, second] = [[], []];
    await simulate(7, (...event) => first.push(event));
    await simulate(7, (...event) => second.push(event));
    expect(first.length).toBeGreaterThan(20);
    expect(second).toEqual(first);
  });
});
