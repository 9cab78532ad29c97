import { isDeepStrictEqual } from 'node:util';
import { calm, IDLE, PATIENCE, resolveConflicts } from './calm.js';
import { write } from './clients.js';
import { reconcile, retire, rollback, runJob } from './operator.js';
import { deployBadly, deployMapping, hideEntities, rename, strand } from './scenes.js';

/** Before any job has looked, the ledger must know of each entity on modern, and of each captured change. */
function requireNothingMissed(world) {
  const { sides, store, database, events } = world;
  for (const [key, { fields }] of sides.modern.entities) {
    const row = store.rows.get(key);
    if (!row) world.violate(`the orphan ${key} was never found`);
    if (!database || events.retirements > 0 || row?.behindSince !== null) continue;
    const { nightly, bulk } = sides.legacy.get(key) ?? {};
    if (nightly !== fields.nightly || bulk !== fields.bulk) world.violate(`capture missed a change to ${key}`);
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

/** With the sides level, each of the endings must pass. */
async function end(world) {
  if (!(await reconcile(world, PATIENCE))) world.violate('reconcile finds fault with level sides');
  const { legacy, modern } = world.sides;
  // Under a mapping that has gained the field, the change would rightly be a conflict.
  const mergeable = world.database && !world.parts.twoMappings;
  const key = mergeable && [...legacy.entities.keys()].find((each) => world.store.rows.get(each)?.owner === 'modern');
  const change = { nightly: 3 * world.next() + 1 };
  world.beforeRetirement = () => {
    if (!key) return;
    legacy.set(key, { ...legacy.get(key), ...change });
    world.truth.bypass(key, change);
  };
  if (!(await retire(world))) world.violate('retire refuses level sides');
  if (key && modern.get(key).nightly !== change.nightly) world.violate(`retire left a change to ${key} on legacy`);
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
  requireNothingMissed(world);
  await writeEveryKey(world);
  for (const side of Object.values(sides)) Object.assign(side, { fussy: false, stubborn: false });
  await world.proxies[0].operations.retry();
  if (parts.hidden) await hideEntities(world);
  // What bypassed the proxy is found by capture, or else by the next copy of its key.
  const captured = world.database && world.events.retirements === 0;
  if (!captured) await runJob(world, 'reconcile', PATIENCE, { repair: true });
  else await runJob(world, 'backfill', PATIENCE, { restart: false });
  const chosen = new Set();
  await resolveConflicts(world, chosen);
  if (parts.twoMappings && world.shared) await deployMapping(world);
  else if (parts.badDeploy) await deployBadly(world);
  if (parts.renames) await rename(world);
  if (parts.stranded) await strand(world);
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
