import { StoreUnavailable } from '../../proxy/store/types.js';
import { KeyUnavailable } from '../../proxy/sync/types.js';
import { UpstreamError } from '../../proxy/upstream/types.js';
import { TIMEOUT } from './sides.js';

/** Runs one request through a proxy. Gives undefined if the proxy dies, or answers 503. */
export function through(world, request) {
  const proxy = world.dice.pick(world.proxies);
  const answered = request(proxy).catch((error) => {
    if (!(error instanceof KeyUnavailable || error instanceof StoreUnavailable)) throw error;
  });
  return Promise.race([answered, proxy.died]);
}

async function send(world, proxy, side, deadline, handle) {
  try {
    const answer = await world.sides[side].send(proxy.clock, deadline, handle);
    const outcome = { 200: 'applied', 404: 'refused', 500: 'failed', 504: 'doubt' }[answer.status];
    return { ...answer, outcome };
  } catch (error) {
    if (!(error instanceof UpstreamError)) throw error;
    return { outcome: error.sent ? 'doubt' : 'unsent', broken: true };
  }
}

export const read = (world, key) =>
  through(world, async (proxy) => {
    const since = world.truth.of(key).acknowledged;
    const ask = (side) =>
      send(world, proxy, side, world.time.now + TIMEOUT, () => ({ status: 200, fields: world.sides[side].get(key) }));
    const side = await proxy.ownership.read(key, { wanted: world.wanted(key) });
    let answer = await ask(side);
    if (answer.broken && side === 'modern' && (await proxy.ownership.isCurrent(key))) answer = await ask('legacy');
    if (!answer.broken && !world.truth.allows(key, since, answer.fields)) world.violate(`stale read of ${key}`);
  });

export const list = (world) =>
  through(world, async (proxy) => {
    const floors = [...world.truth.keys].map(([key, { acknowledged }]) => [key, acknowledged]);
    if (!(await proxy.ownership.awaitDelivery())) return;
    for (const [key, since] of floors) {
      if (!world.truth.allows(key, since, world.sides.legacy.get(key))) world.violate(`stale list, at ${key}`);
    }
  });

/** With no `change`, a delete. */
export const write = (world, key, change, pinned = false) =>
  through(world, async (proxy) => {
    const { truth, sides } = world;
    const attempt = async (intent) => {
      const lease = await proxy.ownership.beginWrite(key, { ...intent, deletes: !change });
      if (intent.pinned && lease.side !== 'legacy') world.violate(`a legacy-only write to ${key} went to modern`);
      const answer = await send(world, proxy, lease.side, lease.deadline, () => {
        const found = sides[lease.side].get(key);
        if (!truth.allows(key, truth.of(key).acknowledged, found)) world.violate(`write to an old state of ${key}`);
        if (!found) return { status: 404 };
        world.trace('write lands', lease.side, key, change);
        sides[lease.side].set(key, change && { ...found, ...change });
        return { status: 200, place: truth.apply(key, change) };
      });
      await lease.end(answer.outcome);
      return { ...answer, side: lease.side };
    };
    let answer = await attempt({ wanted: pinned ? 'legacy' : world.wanted(key), pinned });
    if (answer.outcome === 'unsent' && answer.side === 'modern') {
      answer = await attempt({ wanted: 'legacy', pinned: true, ownerDown: true });
    }
    note(world, key, answer);
  });

export const create = (world, key) =>
  through(world, async (proxy) => {
    const side = world.wanted(key);
    const lease = await proxy.ownership.beginCreate(side);
    const answer = await send(world, proxy, side, lease.deadline, () => {
      world.trace('create lands', side, key);
      world.sides[side].set(key, newEntity());
      return { status: 200, place: world.truth.apply(key, newEntity()) };
    });
    await lease.end(answer.outcome, answer.outcome === 'applied' ? key : undefined);
    return note(world, key, answer);
  });

export const newEntity = () => ({ count: 0, flag: false, nightly: 0, native: 0, shared: 0 });

function note(world, key, { outcome, place }) {
  if (outcome === 'doubt') world.events.doubts++;
  if (outcome !== 'applied') return false;
  world.events.acknowledged++;
  world.truth.acknowledge(key, place);
  return true;
}
