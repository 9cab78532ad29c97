// A process for tests to kill or freeze. Arguments: the store, and `count` or `hang`.
import { writeSync } from 'node:fs';
import { openStore } from '../../proxy/store/index.js';

const [location, mode] = process.argv.slice(2);
const ledger = (await openStore(location)).ledger('orders');
const blank = { owner: 'modern', live: true, behindSince: null, undeliveredSince: null, dueAt: null, trouble: null };

if (mode === 'hang') {
  await ledger.update('held', true, () => {
    writeSync(1, 'hanging\n');
    process.kill(process.pid, 'SIGSTOP');
    return { next: { ...blank, record: '1000' }, result: null };
  });
}

for (let sum = 1; ; sum++) {
  await ledger.update('counter', sum % 2 === 0, () => ({ next: { ...blank, record: String(sum) }, result: null }));
  await new Promise((resolve) => process.stdout.write(`reached ${sum}\n`, resolve));
}
