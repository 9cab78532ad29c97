import { aftermath, IDLE } from './aftermath.js';
import { SPOILT, storm } from './storm.js';
import { World } from './world.js';

/** Outside the storm, so that each side has something to show when it is asked whether it serves at all. */
const BYSTANDER = '9';

const COMMON = [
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
  'database',
  'endings',
];
const RARE = ['rehearsals', 'retries', 'redirects', 'replicas', 'views', 'fussy', 'hidden', 'badDeploy'];

/** Which misfortunes a story has. A few at a time find more than all at once. */
function cast(dice) {
  const parts = Object.fromEntries(
    [...COMMON, ...RARE].map((part) => [part, dice.chance(COMMON.includes(part) ? 0.35 : 0.2)]),
  );
  return {
    ...parts,
    // No change of modern's own is believed during a rehearsal.
    native: parts.native && !parts.rehearsals,
    hidden: parts.hidden && !parts.database,
    faultRate: dice.pick([0, 0.03, 0.1]),
  };
}

/** Plays one seeded story. Pass `console.log` as `trace` to watch it. */
export async function simulate(seed, trace = undefined) {
  const world = new World(seed, cast, trace);
  const { parts, dice, sides } = world;
  const keys = ['1', '2', '3'].slice(0, dice.between(1, 3));
  if (parts.backup) {
    keys.push(SPOILT);
    world.keptOnLegacy.add(SPOILT);
  }
  for (const key of [BYSTANDER, ...keys, ...(parts.hidden || parts.badDeploy ? IDLE : [])]) world.seed(key);
  if (parts.hidden) sides.legacy[dice.pick(['unlisted', 'unreadable'])].add(IDLE[1]);
  sides.modern.fussy = parts.fussy;
  for (const link of world.links) link.faultRate = parts.faultRate;
  if (parts.rehearsals) world.dial({ shadow: 100 });
  for (const slot of world.shared ? [0, 1] : [0]) world.startProxy(slot);
  world.trace(
    'parts',
    Object.keys(parts)
      .filter((part) => parts[part])
      .join(),
    parts.faultRate,
    world.shared,
  );
  try {
    await world.time.play(storm(world, keys).then(() => aftermath(world)));
  } catch (error) {
    world.violate(error.message.startsWith('never') ? error.message : error.stack);
  }
  return { violations: world.violations, events: world.events, world };
}
