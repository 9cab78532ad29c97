import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { request } from 'undici';
import type { Side } from '../../config/values.js';
import type { Job } from '../../proxy/sync/types.js';
import { Measured } from './speed/rig.js';

const TOKEN = 'benchmark';

/** For a side that is reached through its database: its settings. */
export type Tables = Partial<Record<Side, { database: string; table: string }>>;

function configFor(urls: Record<Side, string>, tables: Tables): unknown {
  const endpoints = { read: 'GET /things/:key', write: 'PUT /things/:key' };
  const list = { request: 'GET /things?page=:page', key: 'ID' };
  const state = { to: 'state', enum: { P: 'pending' } };
  return {
    listen: '127.0.0.1:0',
    admin: { listen: '127.0.0.1:0', token: TOKEN },
    log: { level: 'error' },
    legacy: urls.legacy,
    migrations: {
      things: {
        modern: urls.modern,
        routes: [{ match: 'PATCH /things/:id', key: 'path.id' }],
        sync: { mapping: 'thing', legacy: { ...endpoints, list }, modern: endpoints, ...tables },
      },
    },
    mappings: {
      thing: { fields: { ID: 'id', REV: 'revision', STAT: state, AMT: { to: 'amount', decimal: 2 }, TXT: 'text' } },
    },
  };
}

export async function admin<T>(url: string, method: 'GET' | 'POST', path = ''): Promise<T> {
  const headers = { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/json' };
  const answer = await request(`${url}/api/migrations/things${path}`, {
    method,
    headers,
    body: method === 'POST' ? '{}' : null,
  });
  if (answer.statusCode >= 400) throw new Error(await answer.body.text());
  return (await answer.body.json()) as T;
}

/** Gives the milliseconds that it took. `arrived` counts what modern has. */
export async function backfill(
  adminUrl: string,
  count: number,
  arrived: () => number | Promise<number>,
): Promise<number> {
  let job = await admin<Job>(adminUrl, 'POST', '/backfill');
  while (job.state === 'running') job = await sleep(500).then(() => admin<Job>(adminUrl, 'GET', '/backfill'));
  if (job.copied !== count || (await arrived()) !== count)
    throw new Error(`not all were copied: ${JSON.stringify(job)}`);
  return job.updatedAt - job.startedAt;
}

/** Runs the built proxy, on a new store, while `work` lasts. */
export async function withProxy<Result>(
  urls: Record<Side, string>,
  tables: Tables,
  work: (proxy: Measured, adminUrl: string) => Promise<Result>,
): Promise<Result> {
  const folder = mkdtempSync(join(tmpdir(), 'strangler-bench-'));
  const file = join(folder, 'strangler.json');
  writeFileSync(file, JSON.stringify(configFor(urls, tables)));
  const command = ['dist/scripts/strangler.js', 'serve', '--config', file];
  const proxy = spawn(process.execPath, command, { stdio: ['ignore', 'inherit', 'pipe'] });
  try {
    const lines: string[] = [];
    for await (const line of createInterface(proxy.stderr)) if (lines.push(line.split(' on ')[1] ?? line) === 2) break;
    const [url = '', adminUrl = ''] = lines;
    return await work(new Measured(proxy, url), adminUrl);
  } finally {
    if (proxy.kill()) await once(proxy, 'exit');
    rmSync(folder, { recursive: true });
  }
}
