import { isDeepStrictEqual } from 'node:util';
import { read, write } from './clients.js';
import { reconcile, retire, rollback, runJob } from './operator.js';
import { UNEXPLAINED } from './settings.js';

/** Keys that no client touches. */
export const IDLE = ['4', '5', '6', '7'];
const PATIENCE = 40_000;

/** Waits until nothing is behind but keys that wait for a person, and those have had time to pass by themselves. */
async function calm(world) {
  const { store, time } = world;
  const giveUpAt = time.now + PATIENCE;
  for (let quiet = 0; quiet < (store.counts().conflicts > 0 ? 16 : 1); await time.sleep(250)) {
    const { openCreates } = await world.proxies[0].operations.status();
    const waits = ({ trouble }) => trouble === 'conflict' || (trouble === 'dead' && world.sides.modern.fussy);
    const busy = store
      .keyed()
      .some(
        (row) => !waits(row) && (row.behindSince !== null || (row.dueAt < time.now + PATIENCE && row.dueAt !== null)),
      );
    quiet = busy || openCreates > 0 || world.database?.records.size ? 0 : quiet + 1;
    if (time.now > giveUpAt) throw new Error(`never settles: ${JSON.stringify(store.keyed())}`);
  }
}

/** Has a person settle the conflicts, after checking that each has a reason. Adds their keys to `chosen`. */
async function resolveConflicts(world, chosen) {
  for (let round = 0; round < 4; round++) {
    await calm(world);
    const conflicts = await world.proxies[0].operations.conflicts({ limit: 100 });
    if (conflicts.length === 0) return;
    for (const { key, owner, kind, why, fields } of conflicts) {
      world.events.conflicts++;
      if (!world.contested.has(key)) world.violate(`false conflict on ${key}: ${why}`);
      const nightly = kind === 'unmergeable' || IDLE.includes(key) ? 'legacy' : owner;
      const keep = fields.join() === 'shared' ? world.dice.pick(['legacy', 'modern']) : nightly;
      world.trace('resolve', key, kind, fields, keep);
      await world.through(({ operations }) => operations.resolve(key, keep));
      chosen.add(key);
    }
  }
}

/** Whatever has happened to a key, it takes a write once the faults have ended. */
async function writeEveryKey(world) {
  for (const [key, { fields }] of world.truth.keys) {
    let taken = !fields || IDLE.includes(key);
    for (let tries = 0; !taken && tries < 8; tries++) {
      taken = await write(world, key, { count: world.next() });
      if (!taken) await world.time.sleep(500);
    }
    if (!taken) world.violate(`${key} cannot be written again`);
  }
}

/** Legacy keeps some entities from the sync account, so nothing may say that modern has them all. */
async function hideEntities(world) {
  await runJob(world, 'backfill', PATIENCE);
  if (await reconcile(world, PATIENCE)) world.violate('reconcile said fine of a list with holes');
  if (await retire(world)) world.dial({ retired: false });
  world.sides.legacy.unlisted.clear();
  world.sides.legacy.unreadable.clear();
}

/** Modern spoils every idle entity that it owns. Few of those may reach legacy, and `restore` undoes them. */
async function deployBadly(world) {
  const { legacy, modern } = world.sides;
  world.dial({ percent: 100 });
  for (const key of IDLE) await read(world, key);
  await calm(world);
  const since = world.time.now;
  for (const key of IDLE) {
    modern.set(key, { ...modern.get(key), nightly: -1 });
    world.contested.add(key);
  }
  if (await rollback(world, 3000)) world.violate('rollback said done after a bad deploy');
  const harmed = IDLE.filter((key) => legacy.get(key).nightly === -1);
  if (harmed.length > UNEXPLAINED) world.violate(`a bad deploy reached ${harmed.length} entities on legacy`);
  await resolveConflicts(world, new Set());
  await rollback(world, PATIENCE);
  await world.proxies[0].operations.restore({ since, field: 'nightly', apply: true, limit: 100 });
  await calm(world);
}

/** With the sides level, each of the endings must pass. */
async function end(world) {
  if (!(await reconcile(world, PATIENCE))) world.violate('reconcile finds fault with level sides');
  if (!(await retire(world))) world.violate('retire refuses level sides');
  await writeEveryKey(world);
  world.dial({ retired: false });
}

/** Ends the faults, and requires that all comes right. */
export async function aftermath(world) {
  const { sides, truth, parts } = world;
  for (const link of world.links) link.faultRate = 0;
  Object.assign(parts, { redirects: false, retries: false });
  world.slowness = 0;
  world.dial({ sync: true, shadow: 0 });
  await calm(world);
  await writeEveryKey(world);
  sides.modern.fussy = false;
  await world.proxies[0].operations.retry();
  if (parts.hidden) await hideEntities(world);
  // What bypassed the proxy is found by capture, or else by the next copy of its key.
  const captured = world.database && world.events.retirements === 0;
  if (!captured) await runJob(world, 'reconcile', PATIENCE, { repair: true });
  else await runJob(world, 'backfill', PATIENCE, { restart: false });
  const chosen = new Set();
  await resolveConflicts(world, chosen);
  if (parts.badDeploy) await deployBadly(world);
  if (parts.endings) await end(world);
  if (!(await rollback(world, PATIENCE))) world.violate('rollback never ends');
  await calm(world);
  for (const [key, { fields }] of truth.keys) {
    const [legacy, modern] = [sides.legacy.get(key), sides.modern.get(key)];
    const expected = chosen.has(key) && fields ? { ...fields, shared: legacy?.shared } : fields;
    if (isDeepStrictEqual(legacy, expected) && isDeepStrictEqual(modern, expected)) continue;
    world.violate(`${key} ends wrong: ${JSON.stringify({ expected, legacy, modern })}`);
  }
}
