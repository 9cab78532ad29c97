import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/process.js';

/** A fault on a link lasts until it has hit this many writes, or for this many milliseconds more. */
const HITS = 3;
const LONGEST = 3000;

function onLink(link, fault, lasts) {
  return async () => {
    const before = link.hits[fault];
    await link.set(fault);
    await sleep(lasts());
    // Copies stop while a side says 404 to everything, and clients' writes may then all be going to the other one.
    if (fault !== 'refuse') await until(() => link.hits[fault] >= before + HITS, fault, LONGEST).catch(() => {});
    await link.set(undefined);
  };
}

/** Every fault that a cluster can suffer. Each heals before it resolves; two of one `part` must not overlap. */
export function faultsOf({ links, members, postgres }, random) {
  const lasts = () => 300 + random() * 700;
  const restart = (end, start) => async () => {
    await end();
    await sleep(lasts() / 2);
    await start();
  };
  return [
    ...Object.entries(links).flatMap(([side, link]) =>
      ['refuse', 'reset', 'late', '404'].map((fault) => ({
        name: `${fault} on ${side}`,
        part: link,
        run: onLink(link, fault, lasts),
      })),
    ),
    ...members.map((member) => ({
      name: `kill -9 of ${member.name}`,
      part: member,
      run: restart(member.kill, member.start),
    })),
    ...(postgres ? ['stop', 'crash'] : []).map((end) => ({
      name: `${end} of PostgreSQL`,
      part: postgres,
      run: restart(postgres[end], postgres.start),
    })),
  ];
}

/** Groups of at most `atOnce` faults, each on a different part. */
export function wavesOf(faults, atOnce) {
  const waves = [];
  for (const fault of faults) {
    const open = waves.find((wave) => wave.length < atOnce && wave.every(({ part }) => part !== fault.part));
    if (open) open.push(fault);
    else waves.push([fault]);
  }
  return waves;
}
