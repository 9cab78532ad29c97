// The long fault test: npm run test:faults -- [--seconds 300] [--store sqlite|postgres] [--seed N] [--at-once 2]
import { parseArgs } from 'node:util';
import { runFaults } from './run.js';
import { keepReport } from './tell.js';

const { values } = parseArgs({
  options: {
    seconds: { type: 'string', default: '300' },
    store: { type: 'string', multiple: true, default: ['sqlite', 'postgres'] },
    seed: { type: 'string', default: String(Date.now() % 1_000_000) },
    'at-once': { type: 'string', default: '2' },
  },
});
const [seconds, seed, atOnce] = [values.seconds, values.seed, values['at-once']].map(Number);
const known = values.store.every((store) => store === 'sqlite' || store === 'postgres');
if (!known || ![seconds, seed, atOnce - 1].every((number) => Number.isInteger(number) && number >= 0)) {
  console.error('--store is sqlite or postgres; --seconds and --seed are whole numbers; --at-once is at least 1.');
  process.exit(2);
}

for (const store of values.store) {
  console.log(`${store}: ${seconds} s, seed ${seed}, ${atOnce} faults at once`);
  const { violations, report, figures } = await runFaults({ store, seed, seconds, atOnce });
  console.log(figures);
  console.log(violations.length === 0 ? 'No violation.' : `${violations.length} violations:\n${keepReport(report)}`);
  if (violations.length > 0) process.exitCode = 1;
}
