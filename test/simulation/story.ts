import { isDeepStrictEqual } from 'node:util';
import { Refusal } from '../../proxy/refusal.js';
import { recordOf } from '../../proxy/sync/rules/row.js';
import { create, list, newEntity, read, through, write } from './clients.js';
import { TIMEOUT } from './sides.js';
import { World } from './world.js';

const STORM = 2000;
/** Never written, so that each side has something to show when it is asked whether it serves at all. */
const BYSTANDER = '9';
/** Spoilt on modern, as a restored backup would, before the dial reaches it. */
const SPOILT = '8';

/** Which misfortunes this run has. A few at a time find more than all at once. */
function cast({ dice }) {
  const parts = [
    'crashes',
    'outages',
    'storeFaults',
    'deletes',
    'creates',
    'nightly',
    'native',
    'shared',
    'syncOff',
    'backup',
  ];
  return {
    ...Object.fromEntries(parts.map((part) => [part, dice.chance(0.35)])),
    faultRate: dice.pick([0, 0.03, 0.1]),
  };
}

async function client(world, parts, keys, next) {
  const { dice, time } = world;
  while (time.now < STORM) {
    await time.sleep(dice.between(0, dice.pick([10, 150])));
    const key = dice.pick(keys);
    const roll = dice.random();
    if (roll < 0.3) await read(world, key);
    // A list relies on the end of a write being recorded, which a store in trouble cannot promise.
    else if (roll < 0.36 && !parts.storeFaults) await list(world);
    else if (roll < 0.4 && parts.deletes && key !== SPOILT) await remove(world, parts, key);
    else if (roll < 0.46 && parts.creates) {
      const created = String(next());
      if (await create(world, created)) keys.push(created);
    } else if (roll < 0.52 && parts.shared) await write(world, key, { shared: next() });
    else if (roll < 0.75) await write(world, key, { flag: dice.chance(0.5) });
    else await write(world, key, { count: next() }, dice.chance(0.2));
  }
}

function remove(world, parts, key) {
  if (parts.nightly || parts.native || parts.shared) world.contested.add(key);
  return write(world, key, undefined);
}

/** A change straight to one side's data. Modern announces its own, at least once and maybe late. */
async function bypass(world, side, field, key, value) {
  const { sides, time, dice } = world;
  const found = sides[side].get(key);
  // The documented blind spot: a field that a copy has just written, and not yet read back.
  if (!found || time.now < (sides[side].copiedAt.get(key) ?? -Infinity) + 3 * TIMEOUT) return;
  // A side that ignores If-Match is blind for as long as a copy of the key runs.
  const row = world.database.rows.get(key);
  if (!world.preconditions && row && recordOf(row).copy) return;
  world.trace('bypass', side, key, field, value);
  sides[side].set(key, { ...found, [field]: value });
  world.truth.bypass(key, { [field]: value });
  if (field === 'shared') world.contested.add(key);
  if (side === 'legacy') return;
  do await time.sleep(dice.between(1, 100));
  while (!(await through(world, (proxy) => proxy.operations.announce({ side, key }).then(() => true))));
}

async function repeat({ time, dice }, pause, act) {
  for (await time.sleep(dice.between(1, pause)); time.now < STORM; await time.sleep(dice.between(1, pause)))
    await act();
}

function crash(world, parts) {
  const { dice, proxies } = world;
  const powerLoss = parts.storeFaults && dice.chance(0.5);
  const victim = dice.between(0, proxies.length - 1);
  world.trace(powerLoss ? 'power loss' : 'crash', victim);
  world.events.crashes++;
  if (powerLoss) world.database.losePower();
  for (const slot of proxies.keys()) if (powerLoss || slot === victim) world.startProxy(slot);
}

async function spell(world, length, begin, end) {
  await world.time.sleep(world.dice.between(0, STORM - length));
  begin();
  await world.time.sleep(world.dice.between(length / 4, length));
  end();
}

function outage(world, side) {
  const mode = world.dice.pick(['refusing', 'hung', 'failing', 'blank', 'blank']);
  const set = (to) => () => {
    world.trace('side', side.name, to);
    side.mode = to;
  };
  return spell(world, 1200, set(mode), set('up'));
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

function storm(world, parts, keys) {
  const { dice, sides, database } = world;
  let serial = 100;
  const next = () => serial++;
  const turn = () => world.dial({ percent: dice.pick([0, 50, 100, 100]), sync: !parts.syncOff || dice.chance(0.6) });
  const own = (side, field) => () =>
    bypass(world, side, field, dice.pick(keys.filter((key) => key !== SPOILT)), next());
  const away = (down) => () => {
    database.down = down;
  };
  return Promise.all([
    ...Array.from({ length: dice.between(1, 3) }, () => client(world, parts, keys, next)),
    repeat(world, 500, turn),
    parts.crashes && repeat(world, 900, () => crash(world, parts)),
    parts.outages && Promise.all([sides.legacy, sides.modern].map((side) => dice.chance(0.7) && outage(world, side))),
    parts.storeFaults && spell(world, 300, away(true), away(false)),
    parts.nightly && repeat(world, 400, own('legacy', 'nightly')),
    parts.native && repeat(world, 400, own('modern', 'native')),
    parts.shared && repeat(world, 600, own('legacy', 'shared')),
    parts.backup && restoreBackup(world),
  ]);
}

/** Waits until nothing is behind but keys in conflict, and those have had time to pass by themselves. */
async function calm(world, also = () => true) {
  const { database, time } = world;
  const giveUpAt = time.now + 40_000;
  for (let quiet = 0; quiet < (database.counts().conflicts > 0 ? 16 : 1); await time.sleep(250)) {
    const { behind, conflicts } = database.counts();
    const busy = database.keyed().some((row) => row.dueAt !== null && !row.trouble);
    const still = behind.legacy + behind.modern === conflicts && !busy && database.documents.size === 0 && also();
    quiet = still ? quiet + 1 : 0;
    if (time.now > giveUpAt) return world.violate(`never settles: ${JSON.stringify(database.keyed())}`);
  }
}

/** Has a person settle the conflicts, after checking that each has a reason. Returns their keys. */
async function resolveConflicts(world) {
  const { operations } = world.proxies[0];
  const conflicts = await operations.conflicts({ limit: 100 });
  for (const { key, owner, why, fields } of conflicts) {
    world.events.conflicts++;
    if (!world.contested.has(key)) world.violate(`false conflict on ${key}: ${why}`);
    const keep = fields.join() === 'shared' ? world.dice.pick(['legacy', 'modern']) : owner;
    await operations.resolve(key, keep).catch((error) => {
      if (!(error instanceof Refusal)) throw error;
    });
  }
  return conflicts.map(({ key }) => key);
}

async function aftermath(world) {
  const { sides, truth, database } = world;
  for (const side of Object.values(sides)) side.faultRate = 0;
  world.dial({ sync: true });
  await calm(world);
  // What bypassed the proxy is found by the next copy of its key.
  await world.proxies[0].operations.backfillKeys([...sides.legacy.entities.keys()], { restart: true });
  database.documents.clear();
  const chosen = new Set();
  for (let round = 0; round < 4; round++) {
    await calm(world);
    for (const key of await resolveConflicts(world)) chosen.add(key);
  }
  world.dial({ percent: 0 });
  await calm(world, () => database.counts().rows.modern === 0);
  for (const [key, { fields }] of truth.keys) {
    const [legacy, modern] = [sides.legacy.get(key), sides.modern.get(key)];
    const expected = chosen.has(key) && fields ? { ...fields, shared: legacy?.shared } : fields;
    if (isDeepStrictEqual(legacy, expected) && isDeepStrictEqual(modern, expected)) continue;
    world.violate(`${key} ends wrong: ${JSON.stringify({ expected, legacy, modern })}`);
  }
}

/** Plays one seeded story. Pass `console.log` as `trace` to watch it. */
export async function simulate(seed, trace = undefined) {
  const world = new World(seed, trace);
  const parts = cast(world);
  const keys = ['1', '2', '3'].slice(0, world.dice.between(1, 3));
  if (parts.backup) {
    keys.push(SPOILT);
    world.keptOnLegacy.add(SPOILT);
  }
  for (const key of [BYSTANDER, ...keys]) {
    world.sides.legacy.set(key, newEntity());
    world.truth.acknowledge(key, world.truth.apply(key, newEntity()));
  }
  for (const side of Object.values(world.sides)) side.faultRate = parts.faultRate;
  for (const slot of world.shared ? [0, 1] : [0]) world.startProxy(slot);
  world.trace('parts', parts, world.shared);
  try {
    await world.time.play(storm(world, parts, keys).then(() => aftermath(world)));
  } catch (error) {
    world.violate(error.stack);
  }
  return { violations: world.violations, events: world.events, world };
}
