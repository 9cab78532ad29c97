import { aftermath } from './aftermath.js';
import { IDLE } from './calm.js';
import { SPOILT } from './settings.js';
import { storm } from './storm.js';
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
/** These need the idle keys. */
const SCENES = ['hidden', 'badDeploy', 'twoMappings', 'renames', 'stranded'];
const RARE = ['rehearsals', 'retries', 'redirects', 'replicas', 'views', 'fussy', 'stubborn'];

/** Which misfortunes a story has, unless they are `given`. A few at a time find more than all at once. */
function cast(dice, given) {
  const odds = (part) => (COMMON.includes(part) ? 0.35 : RARE.includes(part) ? 0.2 : 0.1);
  const parts = Object.fromEntries(
    [...COMMON, ...RARE, ...SCENES].map((part) => [part, given ? given.includes(part) : dice.chance(odds(part))]),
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
export async function simulate(seed, trace = undefined, given = undefined) {
  const world = new World(seed, (dice) => cast(dice, given), trace);
  const { parts, dice, sides } = world;
  const keys = ['1', '2', '3'].slice(0, dice.between(1, 3));
  if (parts.backup) {
    keys.push(SPOILT);
    world.keptOnLegacy.add(SPOILT);
  }
  for (const key of [BYSTANDER, ...keys, ...(SCENES.some((scene) => parts[scene]) ? IDLE : [])]) world.seed(key);
  if (parts.hidden) sides.legacy[dice.pick(['unlisted', 'unreadable'])].add(IDLE[1]);
  sides.modern.fussy = parts.fussy;
  if (parts.stubborn) sides[dice.pick(['legacy', 'modern'])].stubborn = true;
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
