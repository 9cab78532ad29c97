import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/process.js';
import { checkAgreement, checkCreates, checkDirectChanges, checkPayments } from './check-databases.js';
import { checkHistory } from './check-history.js';
import { checkDeliveries, checkRecovery, TRIES } from './check-requests.js';
import { createClients } from './clients.js';
import { admin, SETTLE, startCluster, TIMEOUT } from './cluster.js';
import { readDatabases, readPayments } from './databases.js';
import { countMoves, groupBy } from './history.js';
import { seeded, storm } from './storm.js';
import { tell } from './tell.js';

const captured = ({ capture }) => capture?.sides[0].backlog ?? 0;

/** Waits for a status that `done` accepts. If none comes, what is left is a violation. */
async function settled(proxy, what, done = () => true) {
  let status;
  const quiet = async () => {
    status = await admin(proxy, 'GET');
    return (
      status.conflicts > 0 ||
      (status.backlog + status.openCreates + status.dead + captured(status) === 0 && done(status))
    );
  };
  if ((await until(quiet, what, 60_000).catch(() => false)) && status.conflicts === 0) return [];
  return [{ kind: status?.conflicts ? 'false conflict' : 'never settled', why: `${what}: ${JSON.stringify(status)}` }];
}

/** Reads and writes every key, on both sides, and asks again a few times where the answer is a 5xx. */
async function askInCalm(proxy, clients) {
  await admin(proxy, 'PATCH', '', { percent: 50 });
  const since = performance.now();
  const requests = clients.keys.flatMap((key) => ['read', 'note'].map((kind) => [kind, key]));
  for (const [kind, key] of [...requests, ['list', clients.keys[0]], ['create']]) {
    for (let tries = 0; tries < TRIES; tries++) {
      if ((await clients.perform(proxy.running, kind, key)).status < 500) break;
      await sleep(TIMEOUT);
    }
    // One such finding is enough, and each takes seconds.
    if (checkRecovery(clients.answers, since).some(({ key }) => key)) break;
  }
  return checkRecovery(clients.answers, since);
}

/** With the faults over, one proxy must bring both sides level, and then hand every key back to legacy. */
async function recover(cluster, clients) {
  const [proxy, ...others] = cluster.proxies.toReversed();
  await Promise.all([
    ...others.map((other) => other.kill()),
    ...Object.values(cluster.links).map((link) => link.drained()),
  ]);
  const violations = await settled(proxy, 'the relay to catch up');
  const written = new Set(
    clients.history.filter(({ kind, outcome }) => kind === 'note' && outcome === 'ok').map(({ key }) => key),
  );
  if (cluster.captures) for (const { key } of clients.job.changes) written.add(key);
  // The relay alone must deliver every client's write, and all that capture saw. The rest takes a reconcile.
  const unseen = (key, field) =>
    (field === 'customer' && !cluster.captures) || (field === 'only on legacy' && !written.has(key));
  violations.push(...checkAgreement(await readDatabases(cluster), unseen));
  violations.push(...(await askInCalm(proxy, clients)));

  await admin(proxy, 'POST', '/reconcile', { repair: true });
  violations.push(...(await settled(proxy, 'a reconcile', ({ reconcile }) => reconcile.state === 'done')));
  await admin(proxy, 'PATCH', '', { percent: 0 });
  violations.push(...(await settled(proxy, 'legacy to own every key', ({ keys }) => keys.modern === 0)));
  for (const key of clients.keys) await clients.perform(proxy.running, 'read', key);
  return violations;
}

function finalRows(databases, keys) {
  const start = performance.now();
  return Object.entries(databases).flatMap(([side, orders]) =>
    keys.map((key) => {
      const order = orders.get(key);
      const seen = order ? { note: order.note, status: order.status } : null;
      return { id: 'database', key, kind: 'final', outcome: 'ok', start, end: start, side, seen };
    }),
  );
}

/** The workload has no true conflict, so any that a proxy ever reported is false, even if it passed by itself. */
function checkProcesses(members) {
  return members.flatMap(({ name, crashed, output }) => [
    ...(crashed ? [{ kind: 'crash', why: `${name} ended by itself: ${output.slice(-2000)}` }] : []),
    ...[...output.matchAll(/^\{.*"msg":"conflict".*\}$/gm)].map(([line]) => {
      const { key, reason } = JSON.parse(line);
      return { kind: 'false conflict', key, why: `${reason} (${line})` };
    }),
  ]);
}

/** One whole run. `store`, `legacy` and `rehearse` are as for `startCluster`. `report` tells each violation with the history of its key. */
export async function runFaults({ store, legacy = 'http', rehearse = false, seed, seconds = 0, atOnce = 1 }) {
  const random = seeded(seed);
  const cluster = await startCluster(store, random, { legacy, rehearse });
  const events = [];
  let clients;
  let violations;
  try {
    clients = await createClients(cluster, random);
    violations = await storm(cluster, clients, events, { seed, seconds, atOnce, random });
    violations.push(...(await recover(cluster, clients)));
    const databases = await readDatabases(cluster);
    violations.push(
      ...checkHistory([...clients.history, ...finalRows(databases, clients.keys)], TIMEOUT + SETTLE),
      ...checkAgreement(databases),
      ...checkCreates(databases, new Set([...clients.seeded, ...clients.job.inserted]), clients.creates),
      ...checkPayments(await readPayments(cluster), clients.history),
      ...checkDirectChanges(databases, clients.job.customers),
    );
  } finally {
    await cluster.close();
  }
  const { history } = clients;
  const directChanges = clients.job.changes;
  const calls = [...cluster.links.legacy.calls, ...cluster.links.modern.calls];
  violations.push(...clients.violations, ...checkProcesses(cluster.members), ...checkDeliveries(calls));
  const counts = (some) =>
    Object.fromEntries([...groupBy(some, ({ kind }) => kind)].map(([kind, own]) => [kind, own.length]));
  return {
    violations,
    report: tell(violations, { history, calls, events, directChanges, members: cluster.members }),
    figures: {
      acknowledged: counts(history.filter(({ outcome, kind }) => outcome === 'ok' && kind !== 'seed')),
      unknown: counts(history.filter(({ outcome }) => outcome === 'unknown')),
      moves: countMoves(history),
      faults: events.filter(({ text }) => text.endsWith('ends')).length,
      landedLate: calls.filter(({ fault, status }) => fault === 'late' && status < 300).length,
      directChanges: directChanges.length,
      rehearsed: calls.filter(({ shadow, method, status }) => shadow && method !== 'GET' && status < 300).length,
    },
  };
}
