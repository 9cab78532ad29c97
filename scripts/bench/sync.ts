import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { request } from 'undici';
import { watchSteal } from './speed/rig.js';
import { admin, backfill, withProxy } from './sync-rig.js';
import { Stubs } from './sync-stubs.js';

const { values } = parseArgs({
  options: {
    keys: { type: 'string', default: '100000,1000000' },
    seconds: { type: 'string', default: '20' },
    rate: { type: 'string', default: '500' },
  },
});
function quantile(samples: number[], share: number): number {
  return samples.toSorted((a, b) => a - b)[Math.ceil(share * samples.length) - 1] ?? Number.NaN;
}

async function statusTimes(adminUrl: string): Promise<number[]> {
  const times: number[] = [];
  while (times.length < 100) {
    const started = performance.now();
    await admin(adminUrl, 'GET');
    times.push(performance.now() - started);
  }
  return times;
}

/** Writes to random keys on a fixed schedule, whether or not earlier ones were answered. */
async function replicationLags(url: string, stubs: Stubs, count: number): Promise<number[]> {
  const rate = Number(values.rate);
  const total = rate * Number(values.seconds);
  const started = performance.now();
  const writes: Promise<unknown>[] = [];
  while (writes.length < total) {
    if (writes.length > ((performance.now() - started) * rate) / 1000) await sleep(1);
    else {
      const key = 1 + Math.floor(Math.random() * count);
      writes.push(request(`${url}/things/${key}`, { method: 'PATCH', body: '{}' }).then(({ body }) => body.dump()));
    }
  }
  await Promise.all(writes);
  for (let waited = 0; stubs.lags.length < total && waited < 300; waited++) await sleep(100);
  if (stubs.lags.length !== total) throw new Error(`${stubs.lags.length} of ${total} writes reached modern`);
  return stubs.lags;
}

async function measure(count: number): Promise<Record<string, string>> {
  const stubs = new Stubs(count);
  return withProxy(await stubs.start(), {}, async (measured, adminUrl) => {
    const [cpuBefore, stolenInBackfill] = [measured.cpuMicroseconds(), watchSteal()];
    const milliseconds = await backfill(adminUrl, count, () => stubs.modern.size);
    const [cpu, peak, stolen] = [
      measured.cpuMicroseconds() - cpuBefore,
      measured.megabytes('VmHWM'),
      stolenInBackfill(),
    ];
    const status = await statusTimes(adminUrl);
    const stolenInWrites = watchSteal();
    const lags = await replicationLags(measured.url, stubs, count);
    return {
      keys: count.toLocaleString('en'),
      'backfill s': (milliseconds / 1000).toFixed(0),
      'µs a key': ((milliseconds * 1000) / count).toFixed(0),
      'CPU µs a key': (cpu / count).toFixed(0),
      'peak MB': peak.toFixed(0),
      'status ms p50 / max': [0.5, 1].map((share) => quantile(status, share).toFixed(1)).join(' / '),
      'lag ms p50 / p99': [0.5, 0.99].map((share) => quantile(lags, share).toFixed(1)).join(' / '),
      'stolen in backfill / writes': `${stolen} / ${stolenInWrites()}`,
    };
  });
}

const rows: Record<string, string>[] = [];
for (const count of values.keys.split(',')) rows.push(await measure(Number(count)));
console.table(rows);
