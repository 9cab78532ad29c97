import { calm, IDLE, PATIENCE, resolveConflicts } from './calm.js';
import { read, write } from './clients.js';
import { reconcile, retire, rollback, runJob } from './operator.js';
import { settingsOf, UNEXPLAINED } from './settings.js';

// Misfortunes that are played one at a time, on the idle keys, once the storm is over.

async function dialIdleKeys(world, percent) {
  world.dial({ percent });
  for (const key of IDLE) await read(world, key);
  await calm(world);
}

function deploy(world, edition, slots = world.proxies.keys()) {
  world.trace('deploy', edition);
  world.settings = settingsOf(world.parts, edition);
  for (const slot of slots) world.startProxy(slot);
}

/** Legacy keeps some entities from the sync account, so nothing may say that modern has them all. */
export async function hideEntities(world) {
  await runJob(world, 'backfill', PATIENCE);
  if (await reconcile(world, PATIENCE)) world.violate('reconcile said fine of a list with holes');
  if (await retire(world)) world.dial({ retired: false });
  world.sides.legacy.unlisted.clear();
  world.sides.legacy.unreadable.clear();
}

/**
 * Modern spoils every idle entity that it owns. Few of those may reach legacy, and none if modern is at a new address;
 * `restore` undoes them.
 */
export async function deployBadly(world) {
  const { legacy, modern } = world.sides;
  await dialIdleKeys(world, 100);
  const since = world.time.now;
  const moved = world.dice.chance(0.5);
  if (moved) deploy(world, 'moved');
  for (const key of IDLE) {
    modern.set(key, { ...modern.get(key), nightly: -1 });
    world.contested.add(key);
  }
  if (await rollback(world, 3000)) world.violate('rollback said done after a bad deploy');
  const harmed = IDLE.filter((key) => legacy.get(key).nightly === -1);
  if (harmed.length > (moved ? 0 : UNEXPLAINED))
    world.violate(`a bad deploy reached ${harmed.length} entities on legacy`);
  await resolveConflicts(world, new Set());
  await rollback(world, PATIENCE);
  await world.proxies[0].operations.restore({ since, field: 'nightly', apply: true, limit: 100 });
  await calm(world);
}

/** One of two proxies learns of the field `gift`, serves writes to it, and may die before they are copied. */
export async function deployMapping(world) {
  const { dice, sides, time, links, proxies } = world;
  const owner = dice.pick(['legacy', 'modern']);
  await dialIdleKeys(world, owner === 'modern' ? 100 : 0);
  deploy(world, 'newer', [1]);
  await time.sleep(1100);
  const cutOff = links.filter((link) => (link === sides.modern.link) === (owner === 'legacy'));
  for (const link of cutOff) link.mode = 'refusing';
  for (const key of IDLE) {
    const gift = world.next();
    await proxies[1].serve('PATCH', `/things/${key}`, { 'x-write': String(gift) }, { gift });
  }
  const dies = owner === 'modern' && dice.chance(0.5);
  if (dies) proxies[1].die();
  for (const link of cutOff) link.mode = 'up';
  if (dies) {
    await time.sleep(10_000);
    deploy(world, 'newer', [1]);
  }
  await calm(world);
  for (const key of IDLE) {
    if (sides.legacy.get(key).gift !== sides.modern.get(key).gift)
      world.violate(`a copy of ${key} left out a new field`);
  }
  deploy(world, 'newer', [0]);
}

/** A client gives an entity another key, and at once asks for that with the dial turned back. */
export async function rename(world) {
  const [key, to] = [IDLE[0], String(world.next())];
  await dialIdleKeys(world, 100);
  // A row may have more to it than modern knows, so a person decides about the old one.
  if (world.database) world.contested.add(key);
  if (await write(world, key, { id: to })) world.truth.acknowledge(to, world.truth.of(to).history.length - 1);
  world.dial({ percent: 0 });
  await read(world, to);
  await resolveConflicts(world, new Set());
}

/** Modern makes an entity unseen by the ledger, as through a client of its own. A rollback must not leave it there. */
export async function strand(world) {
  const key = String(world.next());
  const fields = { ...world.sides.legacy.get(IDLE[1]), id: key };
  await world.proxies[0].operations.resume();
  world.sides.modern.set(key, fields);
  world.truth.acknowledge(key, world.truth.apply(key, fields));
  if (await reconcile(world, PATIENCE)) world.violate('reconcile said fine of an entity that legacy lacks');
  await rollback(world, PATIENCE);
  await runJob(world, 'reconcile', PATIENCE, { repair: true });
}
