import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/process.js';

/** The writes that a fault on a link must hit before it may end. */
const HITS = 3;

function onLink(link, fault, lasts) {
  return async () => {
    const before = link.hits[fault];
    await link.set(fault);
    await sleep(lasts());
    if (fault in link.hits) await until(() => link.hits[fault] >= before + HITS, `the fault ${fault} to hit writes`);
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
