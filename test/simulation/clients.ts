import { newEntity } from './sides.js';

const ask = (world, method, path, headers = {}, body = undefined) =>
  world.through((proxy) => proxy.serve(method, path, headers, body));

/** What the side itself said, as against an error of the proxy's or a side that is broken. */
const isSound = (answer) => answer !== undefined && answer.status < 500 && !answer.body.broken;

/** Modern may then serve the key without a change that was made on legacy, and `status` says so. */
const mayLackLegacysChange = (world, key) => world.values.retired || Boolean(world.store.rows.get(key)?.trouble);

export async function read(world, key) {
  const lacking = mayLackLegacysChange(world, key);
  const { acknowledged, bulk } = world.truth.of(key);
  const answer = await ask(world, 'GET', `/things/${key}`);
  if (!isSound(answer)) return;
  const fields = answer.status === 200 ? answer.body : undefined;
  world.trace('read', key, answer.header('x-strangler-side'), fields);
  if (!world.truth.allows(key, acknowledged, fields)) world.violate(`stale read of ${key}`);
  const excused = world.contested.has(key) || lacking || mayLackLegacysChange(world, key);
  if (fields?.bulk < bulk && !excused) world.violate(`stale read of ${key} after a bulk edit`);
}

export async function readView(world) {
  const answer = await ask(world, 'GET', '/things/recent');
  if (answer?.body.count === -1) world.violate("a client was given the sync account's view");
}

export async function list(world) {
  const floors = [...world.truth.keys].map(([key, { acknowledged }]) => [key, acknowledged]);
  const { retirements } = world.events;
  const wasRetired = world.values.retired;
  const answer = await ask(world, 'GET', '/things');
  // Once retired, modern answers also for a key that is still on its way there.
  if (!isSound(answer) || answer.header('x-strangler-stale') || wasRetired || retirements !== world.events.retirements)
    return;
  for (const [key, since] of floors) {
    const fields = answer.body.find(({ id }) => id === key);
    if (!world.truth.allows(key, since, fields))
      world.violate(`stale list from ${answer.header('x-strangler-side')}, at ${key}`);
  }
}

/** Sends a write as this story's clients do, and says whether it was acknowledged. */
async function send(world, keys, method, path, body, more = {}) {
  const { dice, parts } = world;
  const serial = String(world.next());
  const retries = parts.retries && dice.chance(0.5) && keys.length === 1;
  const headers = { ...more, 'x-write': serial, ...(retries && { 'idempotency-key': serial }) };
  if (parts.redirects && dice.chance(0.5)) headers[dice.pick(['x-signed-out', 'x-form'])] = '1';
  let answer = await ask(world, method, path, headers, body);
  for (let left = retries ? 2 : 0; left > 0 && !(answer?.status < 500); left--) {
    await world.time.sleep(dice.pick([5, 700]));
    answer = await ask(world, method, path, headers, body);
  }
  world.trace('answer', method, path, serial, answer?.status, answer?.body.detail ?? '');
  if (answer?.status === 502 || answer?.status === 504) world.events.doubts++;
  const places = answer?.header('x-places')?.split(',');
  if (!places) return false;
  world.events.acknowledged++;
  for (const [index, key] of keys.entries()) world.truth.acknowledge(key, Number(places[index]));
  return true;
}

export const write = (world, key, change) => send(world, [key], 'PATCH', `/things/${key}`, change);
export const remove = (world, key) => send(world, [key], 'DELETE', `/things/${key}`, undefined);
export const create = (world, key) => send(world, [key], 'POST', '/things', newEntity(key));
export const writeOnLegacy = (world, key, change) =>
  send(world, [key], 'POST', `/things/${key}/pinned`, change, { 'x-pinned': '1' });
export const writeEach = (world, ids, change) => send(world, ids, 'POST', '/things/each', { ids, change });

/** No route tells the proxy what this changes. */
export async function bulkEdit(world, keys) {
  const value = world.next();
  const present = keys.filter((key) => world.sides.legacy.get(key));
  const wasRetired = world.values.retired;
  const answer = await ask(world, 'POST', '/bulk', { 'x-keys': String(present), 'x-write': String(value) });
  world.trace('answer to bulk edit', value, answer?.status);
  if (answer?.status !== 200 || wasRetired || world.values.retired) return;
  for (const key of present) world.truth.of(key).bulk = value;
}
