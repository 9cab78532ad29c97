// The long fault test: npm run test:faults -- [--seconds 120] [--store sqlite|postgres] [--seed N] [--at-once 2]
//   [--legacy http|sqlite|postgres|mysql] [--no-rehearsals]. --store and --legacy can be repeated; each pair is a run.
import { parseArgs } from 'node:util';
import { hasMariadb } from '../support/mariadb.js';
import { runFaults } from './run.js';
import { keepReport } from './tell.js';

const WAYS = ['http', 'sqlite', 'postgres', 'mysql'];

const { values } = parseArgs({
  options: {
    seconds: { type: 'string', default: '120' },
    store: { type: 'string', multiple: true, default: ['sqlite', 'postgres'] },
    legacy: { type: 'string', multiple: true, default: WAYS.filter((way) => way !== 'mysql' || hasMariadb) },
    'no-rehearsals': { type: 'boolean' },
    seed: { type: 'string', default: String(Date.now() % 1_000_000) },
    'at-once': { type: 'string', default: '2' },
  },
});
const [seconds, seed, atOnce] = [values.seconds, values.seed, values['at-once']].map(Number);
const known =
  values.store.every((store) => store === 'sqlite' || store === 'postgres') &&
  values.legacy.every((way) => WAYS.includes(way));
if (!known || ![seconds, seed, atOnce - 1].every((number) => Number.isInteger(number) && number >= 0)) {
  console.error(`--store is sqlite or postgres; --legacy is one of ${WAYS.join(', ')}.`);
  console.error('--seconds and --seed are whole numbers; --at-once is at least 1.');
  process.exit(2);
}

const rehearse = !values['no-rehearsals'];
for (const [store, legacy] of values.store.flatMap((store) => values.legacy.map((legacy) => [store, legacy]))) {
  console.log(`store on ${store}, legacy through ${legacy}: ${seconds} s, seed ${seed}, ${atOnce} faults at once`);
  const { violations, report, figures } = await runFaults({ store, legacy, rehearse, seed, seconds, atOnce });
  console.log(figures);
  console.log(violations.length === 0 ? 'No violation.' : `${violations.length} violations:\n${keepReport(report)}`);
  if (violations.length > 0) process.exitCode = 1;
}
