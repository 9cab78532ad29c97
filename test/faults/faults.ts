import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/process.js';
import { killBeforeDeleting } from './capture-kill.js';

/** A fault on a link lasts until it has hit this many writes, or for this many milliseconds more. */
const HITS = 3;
const LONGEST = 3000;

const CAPTURE_KILL = 'kill -9 between reading a captured key and deleting it';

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

/** Every fault that a cluster can suffer. Each heals before it resolves; two that share one of their `parts` must not overlap. */
export function faultsOf(cluster, job, random) {
  const { links, members, postgres, database, captures } = cluster;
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
        parts: [link],
        run: onLink(link, fault, lasts),
      })),
    ),
    ...members.map((member) => ({
      name: `kill -9 of ${member.name}`,
      parts: [member],
      run: restart(member.kill, member.start),
    })),
    ...Object.entries({ 'the store': postgres, "the monolith's database": database.server }).flatMap(([name, server]) =>
      (server ? ['stop', 'crash'] : []).map((end) => ({
        name: `${end} of ${name}`,
        parts: [server],
        run: restart(server[end], server.start),
      })),
    ),
    ...(captures ? [CAPTURE_KILL] : []).map((name) => ({
      name,
      // Whatever else is down could keep the record from being read.
      parts: [...members, links.modern, postgres, database.server].filter(Boolean),
      run: () => killBeforeDeleting(cluster, job),
    })),
  ];
}

/** Groups of at most `atOnce` faults, which share no part. */
export function wavesOf(faults, atOnce) {
  const waves = [];
  for (const fault of faults) {
    const open = waves.find(
      (wave) => wave.length < atOnce && wave.every(({ parts }) => !parts.some((part) => fault.parts.includes(part))),
    );
    if (open) open.push(fault);
    else waves.push([fault]);
  }
  return waves;
}
