// npm run bench:capture -- [--rows 1000000] [--rate 200] [--seconds 20] [--runs 5] [--database URL]
// Legacy is a SQLite file; or, with --database, a table that is made in that database and dropped again.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import Sqlite from '#sqlite';
import { type MigrationConfig, parseConfig } from '../../config/index.js';
import { databaseLocation } from '../../config/sections/database.js';
import { withCaptureSetups } from '../../proxy/sync/capture/sql/setup.js';
import { openDatabase } from '../../proxy/sync/sides/sql/database.js';
import { quoteName } from '../../proxy/sync/sides/sql/quoting.js';
import type { SyncStatus } from '../../proxy/sync/types.js';
import { median, watchSteal } from './speed/rig.js';
import { admin, withProxy } from './sync-rig.js';
import { Stubs } from './sync-stubs.js';

const { values } = parseArgs({
  options: {
    rows: { type: 'string', default: '1000000' },
    rate: { type: 'string', default: '200' },
    seconds: { type: 'string', default: '20' },
    runs: { type: 'string', default: '5' },
    database: { type: 'string' },
  },
});
const rows = Number(values.rows);
/** Rows in each measurement of what the triggers cost. */
const SAMPLE = Math.min(rows, 2000);

const folder = mkdtempSync(join(tmpdir(), 'strangler-bench-'));
const file = join(folder, 'legacy.db');
new Sqlite(file).exec('PRAGMA journal_mode = WAL').close();
const legacy = { database: values.database ? databaseLocation.parse(values.database) : file, table: 'bench_capture' };
const database = openDatabase(legacy.database);
const [id, revision, state, amount, text] = ['ID', 'REV', 'STAT', 'AMT', 'TXT'].map((name) =>
  quoteName(database.engine, name),
);

const run = (...statements: string[]): Promise<unknown> =>
  database.transaction(
    statements.map((sql) => ({ sql })),
    { timeout: 600_000 },
  );
const update = (where: string): string =>
  `UPDATE ${legacy.table} SET ${revision} = ${revision} + 1 WHERE ${id} ${where}`;

function capture(action: 'install' | 'remove'): Promise<unknown> {
  const unused = 'http://127.0.0.1:9';
  const things = { modern: unused, routes: [], sync: { legacy, modern: { read: 'GET /:key', write: 'PUT /:key' } } };
  const migration = parseConfig({ legacy: unused, migrations: { things } }).migrations.things as MigrationConfig;
  return withCaptureSetups('things', migration, 'legacy', async ([setup]) => setup?.[action]());
}

async function fill(): Promise<void> {
  for (let first = 1; first <= rows; first += 1000) {
    const keys = Array.from({ length: Math.min(1000, rows - first + 1) }, (_, index) => first + index);
    await run(
      `INSERT INTO ${legacy.table} VALUES ${keys.map((key) => `(${key}, 0, 'P', ${key}, '${'.'.repeat(120)}')`).join(', ')}`,
    );
  }
}

/** Microseconds for each row, without capture and with it, in turns. */
async function triggerCost(): Promise<Record<string, string>[]> {
  const keys = Array.from({ length: SAMPLE }, (_, index) => index + 1);
  const ways: Record<string, () => Promise<unknown>> = {
    'a commit for each row': async () => {
      for (const key of keys) await run(update(`= ${key}`));
    },
    'one UPDATE of many rows': () => run(update(`<= ${SAMPLE}`)),
  };
  const results: Record<string, string>[] = [];
  for (const [way, work] of Object.entries(ways)) {
    const times = { remove: [] as number[], install: [] as number[] };
    for (let turn = 0; turn < 2 * Number(values.runs); turn++) {
      const action = turn % 2 === 0 ? 'install' : 'remove';
      await capture(action);
      const started = performance.now();
      await work();
      times[action].push(((performance.now() - started) * 1000) / SAMPLE);
    }
    const [without, captured] = [median(times.remove), median(times.install)];
    results.push({
      way,
      'µs a row': without.toFixed(1),
      'with capture': captured.toFixed(1),
      times: (captured / without).toFixed(2),
    });
  }
  return results;
}

/**
 * Updates one row after another on a fixed schedule, and times each from its commit until modern has been sent it. The
 * first tenth warms the proxy up, and is left out.
 */
async function lags(stubs: Stubs): Promise<number[]> {
  const rate = Number(values.rate);
  const total = Math.min(rate * Number(values.seconds), rows);
  const committed = new Map<string, number>();
  const found: number[] = [];
  const started = performance.now();
  for (let sent = 0; found.length < total; await sleep(1)) {
    const now = performance.now();
    if (now - started > (1000 * total) / rate + 30_000)
      throw new Error(`${found.length} of ${total} changes reached modern`);
    while (sent < Math.min(((now - started) * rate) / 1000, total)) {
      const key = String(++sent);
      void run(update(`= ${key}`)).then(() => committed.set(key, performance.now()));
    }
    for (const [key, at] of committed) if (stubs.modern.has(key) && committed.delete(key)) found.push(now - at);
  }
  return found.slice(Math.floor(total / 10)).sort((a, b) => a - b);
}

async function underProxy(): Promise<Record<string, string>> {
  await capture('install');
  const stubs = new Stubs(rows);
  return withProxy(await stubs.start(), { legacy }, async (proxy, adminUrl) => {
    while ((await admin<SyncStatus>(adminUrl, 'GET')).capture?.sides[0]?.behind !== false) await sleep(50);
    const sorted = await lags(stubs);
    await run(update('> 0'));
    const committed = performance.now();
    const seconds = (): string => ((performance.now() - committed) / 1000).toFixed(0);
    let marked: string | undefined;
    for (let status: SyncStatus | undefined; !marked || status?.backlog !== 0; await sleep(1000)) {
      status = await admin<SyncStatus>(adminUrl, 'GET');
      if (status.dead + status.conflicts > 0) throw new Error(`not all were copied: ${JSON.stringify(status)}`);
      if (status.capture?.sides[0]?.backlog === 0) marked ??= seconds();
    }
    if (stubs.modern.size !== rows) throw new Error(`${stubs.modern.size} of ${rows} rows reached modern`);
    return {
      'lag ms p50 / p99': [0.5, 0.99]
        .map((share) => sorted[Math.ceil(share * sorted.length) - 1]?.toFixed(0))
        .join(' / '),
      'rows updated at once': rows.toLocaleString('en'),
      'marked after s': marked,
      'copied after s': seconds(),
      'peak MB': proxy.megabytes('VmHWM').toFixed(0),
    };
  });
}

await run(
  `CREATE TABLE ${legacy.table} (${id} integer PRIMARY KEY, ${revision} int, ${state} text, ${amount} int, ${text} text)`,
);
try {
  await fill();
  const stolen = watchSteal();
  console.table(await triggerCost());
  console.table([await underProxy()]);
  console.log(`On ${database.engine}; stolen: ${stolen()}`);
} finally {
  await capture('remove');
  await run(`DROP TABLE ${legacy.table}`);
  await database.close();
  rmSync(folder, { recursive: true });
}
