// One backfill three ways: npm run bench:databases -- [--keys 100000] [--runs 3] [--database URL]
// The sides are two SQLite files; or, with --database, two tables that are made in that database and dropped again.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import Sqlite from '#sqlite';
import { databaseLocation } from '../../config/sections/database.js';
import { openDatabase } from '../../proxy/sync/sides/sql/database.js';
import { quoteName } from '../../proxy/sync/sides/sql/quoting.js';
import { median, watchSteal } from './speed/rig.js';
import { backfill, type Tables, withProxy } from './sync-rig.js';
import { Stubs, textOfThing } from './sync-stubs.js';

const { values } = parseArgs({
  options: {
    keys: { type: 'string', default: '100000' },
    runs: { type: 'string', default: '3' },
    database: { type: 'string' },
  },
});
const count = Number(values.keys);
const ROWS_AT_ONCE = 1000;
const folder = mkdtempSync(join(tmpdir(), 'strangler-bench-'));

function locate(file: string): string {
  if (values.database) return databaseLocation.parse(values.database);
  const path = join(folder, file);
  new Sqlite(path).exec('PRAGMA journal_mode = WAL').close();
  return path;
}

const legacy = { database: locate('legacy.db'), table: 'bench_legacy' };
const modern = { database: locate('modern.db'), table: 'bench_modern' };
const [source, target] = [openDatabase(legacy.database), openDatabase(modern.database)];
const WAYS: Record<string, Tables> = {
  'HTTP to HTTP': {},
  'database to HTTP': { legacy },
  'database to database': { legacy, modern },
};

/** The same entities that the stub makes up. */
async function fill(): Promise<void> {
  for (let first = 1; first <= count; first += ROWS_AT_ONCE) {
    const keys = Array.from({ length: Math.min(ROWS_AT_ONCE, count - first + 1) }, (_, index) => first + index);
    const rows = keys.map((key) => `(${key}, 0, 'P', ${key}, '${textOfThing(String(key))}')`);
    await source.transaction([{ sql: `INSERT INTO ${legacy.table} VALUES ${rows.join(', ')}` }]);
  }
}

async function measure(tables: Tables): Promise<{ wall: number; cpu: number; peak: number }> {
  await target.transaction([{ sql: `DELETE FROM ${modern.table}` }], { timeout: 120_000 });
  const stubs = new Stubs(count);
  const rows = async (): Promise<number> => Number(await target.query(`SELECT count(*) FROM ${modern.table}`));
  return withProxy(await stubs.start(), tables, async (proxy, adminUrl) => {
    const before = proxy.cpuMicroseconds();
    const milliseconds = await backfill(adminUrl, count, tables.modern ? rows : () => stubs.modern.size);
    const cpu = (proxy.cpuMicroseconds() - before) / count;
    return { wall: (milliseconds * 1000) / count, cpu, peak: proxy.megabytes('VmHWM') };
  });
}

async function compare(): Promise<void> {
  const results = new Map(Object.keys(WAYS).map((way) => [way, [] as Awaited<ReturnType<typeof measure>>[]]));
  const stolen = watchSteal();
  for (let run = 0; run < Number(values.runs); run++) {
    for (const [way, tables] of Object.entries(WAYS)) results.get(way)?.push(await measure(tables));
  }
  const walls = [...results.values()].map((runs) => median(runs.map(({ wall }) => wall)));
  console.log(`${count.toLocaleString('en')} keys on ${source.engine}, median of ${values.runs}; stolen: ${stolen()}`);
  console.table(
    [...results].map(([way, runs], index) => ({
      way,
      'µs a key': walls[index]?.toFixed(0),
      'times HTTP': (Number(walls[0]) / Number(walls[index])).toFixed(2),
      "proxy's CPU µs a key": median(runs.map(({ cpu }) => cpu)).toFixed(0),
      'peak MB': median(runs.map(({ peak }) => peak)).toFixed(0),
    })),
  );
}

const [id, revision, state, amount, text] = ['ID', 'REV', 'STAT', 'AMT', 'TXT'].map((name) =>
  quoteName(source.engine, name),
);
const made: (() => Promise<unknown>)[] = [];
try {
  for (const [database, table, columns] of [
    [source, legacy.table, `${id} integer PRIMARY KEY, ${revision} int, ${state} text, ${amount} int, ${text} text`],
    [target, modern.table, 'id integer PRIMARY KEY, revision int, state text, amount text, text text'],
  ] as const) {
    await database.transaction([{ sql: `CREATE TABLE ${table} (${columns})` }]);
    made.push(() => database.transaction([{ sql: `DROP TABLE ${table}` }]));
  }
  await fill();
  await compare();
} finally {
  for (const drop of made) await drop();
  await Promise.all([source.close(), target.close()]);
  rmSync(folder, { recursive: true });
}
