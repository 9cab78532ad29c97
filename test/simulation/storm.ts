import { recordOf } from '../../proxy/sync/rules/row.js';
import { bulkEdit, create, list, read, readView, remove, write, writeEach, writeOnLegacy } from './clients.js';
import { reconcile, retire, rollback, runJob } from './operator.js';
import { SPOILT, TIMEOUT, URLS } from './settings.js';

const STORM = 2000;

async function client(world, keys) {
  const { dice, time, parts } = world;
  while (time.now < STORM) {
    await time.sleep(dice.between(0, dice.pick([10, 150])));
    const key = dice.pick(keys);
    const roll = dice.random();
    if (roll < 0.03 && parts.views) await readView(world);
    else if (roll < 0.3) await read(world, key);
    // A list relies on the end of a write being recorded, which a store in trouble cannot promise.
    else if (roll < 0.36 && !parts.storeFaults) await list(world);
    else if (roll < 0.4 && parts.deletes && key !== SPOILT) {
      if (parts.nightly || parts.native || parts.shared || parts.database) world.contested.add(key);
      await remove(world, key);
    } else if (roll < 0.46 && parts.creates) {
      const created = String(world.next());
      if (await create(world, created)) keys.push(created);
    } else if (roll < 0.52 && parts.shared) await write(world, key, { shared: world.next() });
    else if (roll < 0.75) await write(world, key, { flag: dice.chance(0.5) });
    else if (roll < 0.93) await write(world, key, { count: world.next() });
    else if (roll < 0.98) await writeOnLegacy(world, key, { count: world.next() });
    else await writeEach(world, keys.slice(0, 2), { count: world.next() });
  }
}

/** A change straight to one side's data. */
async function bypass(world, side, field, key) {
  const { sides, time } = world;
  const found = sides[side].get(key);
  if (!found) return;
  if (side === 'modern' || !world.database) {
    // The documented blind spot: a field that a copy has just written, and not yet read back.
    if (time.now < (sides[side].copiedAt.get(key) ?? -Infinity) + 3 * TIMEOUT) return;
    // A side that ignores If-Match is blind for as long as a copy of the key runs.
    const row = world.store.rows.get(key);
    if (!world.preconditions && row && recordOf(row).copy.is !== 'idle') return;
  }
  const change = { [field]: world.next() };
  world.trace('bypass', side, key, change);
  sides[side].set(key, { ...found, ...change });
  world.truth.bypass(key, change);
  if (field === 'shared' || (field === 'nightly' && sides.modern.fussy)) world.contested.add(key);
  if (side === 'modern') await world.announce(key);
}

async function repeat({ time, dice }, pause, act) {
  for (await time.sleep(dice.between(1, pause)); time.now < STORM; await time.sleep(dice.between(1, pause)))
    await act();
}

function crash(world, victim = world.dice.between(0, world.proxies.length - 1)) {
  const powerLoss = world.parts.storeFaults && world.dice.chance(0.5);
  world.trace(powerLoss ? 'power loss' : 'crash', victim);
  world.events.crashes++;
  if (powerLoss) world.store.losePower();
  for (const slot of world.proxies.keys()) if (powerLoss || slot === victim) world.startProxy(slot);
}

/** Gives a property another value for a while. */
async function spell(world, length, target, property, value) {
  const usual = target[property];
  await world.time.sleep(world.dice.between(0, STORM - length));
  world.trace('spell', target.name ?? '', property, value);
  target[property] = value;
  await world.time.sleep(world.dice.between(length / 4, length));
  world.trace('spell ends', target.name ?? '', property);
  target[property] = usual;
}

function outage(world, side) {
  const mode = world.dice.pick(['refusing', 'hung', 'failing', 'blank', 'blank', 'expired']);
  return spell(world, 1200, mode === 'refusing' || mode === 'hung' ? side.link : side, 'mode', mode);
}

async function restoreBackup(world) {
  const { modern } = world.sides;
  await world.time.sleep(STORM / 3);
  if (modern.get(SPOILT)) modern.set(SPOILT, { ...modern.get(SPOILT), count: -1 });
  world.contested.add(SPOILT);
  // No copy can know what happens to modern after its read-back, so those under way end before the dial reaches the key.
  await world.time.sleep(3 * TIMEOUT);
  world.keptOnLegacy.clear();
}

async function operate(world) {
  const { dice, parts, time } = world;
  const step = parts.endings ? dice.pick(['dial', 'dial', 'backfill', 'rollback', 'reconcile', 'retire']) : 'dial';
  if (step === 'rollback') await rollback(world, 800);
  else if (step === 'reconcile') await reconcile(world, 500);
  else if (step === 'backfill') await runJob(world, 'backfill', 500);
  else if (step === 'retire' && !parts.backup) {
    await runJob(world, 'backfill', 500);
    if (await retire(world)) await time.sleep(dice.between(50, 600));
    world.dial({ retired: false });
  } else {
    const lists = parts.endings && !parts.backup && dice.chance(0.5) ? 100 : 0;
    world.dial({ percent: dice.pick([0, 50, 100, 100]), lists, sync: !parts.syncOff || dice.chance(0.6) });
  }
}

/** Clients at work, while the story's misfortunes strike. */
export async function storm(world, keys) {
  const { dice, sides, parts, database, time } = world;
  const changeable = () => keys.filter((key) => key !== SPOILT);
  const own = (side, field) => () => bypass(world, side, field, dice.pick(changeable()));
  world.beforeRemoving = (proxy) => {
    if (parts.crashes && time.now < STORM && proxy.alive && dice.chance(0.1))
      crash(world, world.proxies.indexOf(proxy));
  };
  await Promise.all([
    ...Array.from({ length: dice.between(1, 3) }, () => client(world, keys)),
    repeat(world, 500, () => operate(world)),
    parts.crashes && repeat(world, 900, () => crash(world)),
    ...(parts.outages ? [sides.legacy, sides.modern].map((side) => dice.chance(0.7) && outage(world, side)) : []),
    parts.outages && database && spell(world, 600, database.link, 'mode', 'refusing'),
    parts.replicas && spell(world, 1600, sides.modern, 'blankUrl', dice.pick(URLS.modern)),
    parts.storeFaults && spell(world, 300, world.store, 'down', true),
    parts.nightly && repeat(world, 400, own('legacy', 'nightly')),
    parts.native && repeat(world, 400, own('modern', 'native')),
    parts.shared && repeat(world, 600, own('legacy', 'shared')),
    database && repeat(world, 500, () => bulkEdit(world, changeable())),
    parts.backup && restoreBackup(world),
  ]);
}
