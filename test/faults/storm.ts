import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/process.js';
import { admin } from './cluster.js';
import { faultsOf, wavesOf } from './faults.js';
import { countMoves } from './history.js';

const CLIENTS = 12;
const LATE_SHARE = 0.04;
const DIALS = [100, 0, 60, 100, 30, 0];
const DIAL_EVERY = 700;
const MOVES_BETWEEN_WAVES = 2;
/** A run goes on until keys have moved this often in each direction. */
export const LEAST_MOVES = 20;

/** Park and Miller's generator. A seed fixes the order of the faults, though not how the processes interleave. */
export function seeded(seed) {
  let state = ((seed * 7919) % 2147483646) + 1;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

const shuffled = (items, random) =>
  items
    .map((item) => [random(), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);

/** Clients, the dial and direct SQL, while every fault strikes at least once. With `atOnce` above 1, faults overlap. */
export async function storm(cluster, clients, events, { seed, seconds, atOnce, random }) {
  const note = (text) => events.push({ start: performance.now(), text });
  let over = false;
  const repeat = async (pause, work) => {
    for (let turn = 0; !over; turn++) await Promise.all([work(turn), sleep(pause)]);
  };
  const links = Object.values(cluster.links);
  for (const link of links) link.lateShare = LATE_SHARE;
  const background = [
    ...Array.from({ length: CLIENTS }, () => repeat(40, clients.act)),
    repeat(100, clients.job.act),
    repeat(DIAL_EVERY, async (turn) => {
      const percent = DIALS[turn % DIALS.length];
      const proxy = cluster.proxies[Math.floor(random() * cluster.proxies.length)];
      await admin(proxy, 'PATCH', '', { percent }).then(
        () => note(`dial ${percent}`),
        () => {},
      );
    }),
  ];
  const fewestMoves = () => Math.min(...Object.values(countMoves(clients.history)));
  const reach = (moves) => until(() => over || fewestMoves() >= moves, 'moves', 60_000).catch(() => false);
  const strike = async () => {
    const order = seeded(seed);
    const endsAt = performance.now() + seconds * 1000;
    do {
      for (const wave of wavesOf(shuffled(faultsOf(cluster, clients.job, random), order), atOnce)) {
        // Faults with no break would pin every key to its owner, and so never meet one on the move.
        if (!(await reach(fewestMoves() + MOVES_BETWEEN_WAVES)) || over) return false;
        await sleep(random() * DIAL_EVERY);
        const ends = await Promise.allSettled(
          wave.map(async ({ name, run }) => {
            note(`${name} begins`);
            await run();
            note(`${name} ends`);
          }),
        );
        for (const { reason } of ends) if (reason) throw reason;
      }
    } while (performance.now() < endsAt);
    return reach(LEAST_MOVES);
  };
  const striking = strike();
  try {
    if (await Promise.race([striking, Promise.all(background)])) return [];
    return [{ kind: 'keys stopped moving', why: JSON.stringify(countMoves(clients.history)) }];
  } catch (error) {
    return [{ kind: 'the run broke off', key: error.key, why: `${error.stack} ${error.cause ?? ''}` }];
  } finally {
    over = true;
    await Promise.allSettled([...background, striking]);
    for (const link of links) link.lateShare = 0;
  }
}
