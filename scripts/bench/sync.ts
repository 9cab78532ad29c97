import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { request } from 'undici';
import type { Job } from '../../proxy/sync/types.js';
import { Measured, watchSteal } from './speed/rig.js';
import { Stubs } from './sync-stubs.js';

const { values } = parseArgs({
  options: {
    keys: { type: 'string', default: '100000,1000000' },
    seconds: { type: 'string', default: '20' },
    rate: { type: 'string', default: '500' },
  },
});
const TOKEN = 'benchmark';

function configFor(sides: { legacy: string; modern: string }): unknown {
  const endpoints = { read: 'GET /things/:key', write: 'PUT /things/:key' };
  const list = { request: 'GET /things?page=:page', key: 'ID' };
  const state = { to: 'state', enum: { P: 'pending' } };
  return {
    listen: '127.0.0.1:0',
    admin: { listen: '127.0.0.1:0', token: TOKEN },
    log: { level: 'warn' },
    legacy: sides.legacy,
    migrations: {
      things: {
        modern: sides.modern,
        routes: [{ match: 'PATCH /things/:id', key: 'path.id' }],
        sync: { mapping: 'thing', legacy: { ...endpoints, list }, modern: endpoints },
      },
    },
    mappings: {
      thing: { fields: { ID: 'id', REV: 'revision', STAT: state, AMT: { to: 'amount', decimal: 2 }, TXT: 'text' } },
    },
  };
}

function quantile(samples: number[], share: number): number {
  return samples.toSorted((a, b) => a - b)[Math.ceil(share * samples.length) - 1] ?? Number.NaN;
}

async function admin<T>(url: string, method: 'GET' | 'POST', path = ''): Promise<T> {
  const headers = { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/json' };
  const answer = await request(`${url}/api/migrations/things${path}`, {
    method,
    headers,
    body: method === 'POST' ? '{}' : null,
  });
  if (answer.statusCode >= 400) throw new Error(await answer.body.text());
  return (await answer.body.json()) as T;
}

async function backfill(adminUrl: string, stubs: Stubs, count: number): Promise<number> {
  let job = await admin<Job>(adminUrl, 'POST', '/backfill');
  while (job.state === 'running') job = await sleep(500).then(() => admin<Job>(adminUrl, 'GET', '/backfill'));
  if (job.copied !== count || stubs.modern.size !== count)
    throw new Error(`not all were copied: ${JSON.stringify(job)}`);
  return job.updatedAt - job.startedAt;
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
  const folder = mkdtempSync(join(tmpdir(), 'strangler-bench-'));
  const stubs = new Stubs(count);
  const file = join(folder, 'strangler.json');
  writeFileSync(file, JSON.stringify(configFor(await stubs.start())));
  const proxy = spawn(process.execPath, ['dist/scripts/strangler.js', 'serve', '--config', file], {
    stdio: ['ignore', 'inherit', 'pipe'],
  });
  try {
    const urls: string[] = [];
    for await (const line of createInterface(proxy.stderr)) if (urls.push(line.split(' on ')[1] ?? line) === 2) break;
    const [url = '', adminUrl = ''] = urls;
    const measured = new Measured(proxy, url);
    const [cpuBefore, stolenInBackfill] = [measured.cpuMicroseconds(), watchSteal()];
    const milliseconds = await backfill(adminUrl, stubs, count);
    const [cpu, peak, stolen] = [
      measured.cpuMicroseconds() - cpuBefore,
      measured.megabytes('VmHWM'),
      stolenInBackfill(),
    ];
    const status = await statusTimes(adminUrl);
    const stolenInWrites = watchSteal();
    const lags = await replicationLags(url, stubs, count);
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
  } finally {
    if (proxy.kill()) await once(proxy, 'exit');
    rmSync(folder, { recursive: true });
  }
}

const rows: Record<string, string>[] = [];
for (const count of values.keys.split(',')) rows.push(await measure(Number(count)));
console.table(rows);
