import { once } from 'node:events';
import { closeSync, openSync, writeSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { cpus } from 'node:os';
import { join, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command } from 'commander';
import type { ConfigInput } from '../../config/index.js';
import type { Report } from '../../proxy/shadow/types.js';
import { positiveInteger } from '../cli/flags.js';
import { CONNECTIONS, load } from './speed/load.js';
import { startFixedSide } from './speed/others.js';
import { MAPPINGS, MODERN_BODY } from './speed/payload.js';
import { DEFAULT_DIST, findProgram, Measured, median, Rig, runBenchmark } from './speed/rig.js';
import { keyedTraffic, startStrangler } from './speed/strangler.js';

const options = new Command('npm run bench:shadow --')
  .description('Pairs a second in compare, its memory on a long log, and the cost of live shadowing.')
  .option('--pairs <n>', 'pairs in one run of compare', positiveInteger, 50_000)
  .option('--megabytes <n>', 'size of the long log', positiveInteger, 1024)
  .option('--seconds <n>', 'length of one live measurement', positiveInteger, 5)
  .option('--runs <n>', 'measurements of each case; the median counts', positiveInteger, 3)
  .option('--dist <folder>', 'the build to measure', DEFAULT_DIST)
  .parse()
  .opts<{ pairs: number; megabytes: number; seconds: number; runs: number; dist: string }>();

const TARGET_PAIRS_A_SECOND = 3000;
/** In the long log one line in this many is a read, so that a gigabyte takes a minute and not an hour. */
const READ_EVERY = 50;

type Migration = Partial<NonNullable<ConfigInput['migrations']>[string]>;

const row = (...cells: (string | number)[]): void => console.log(`| ${cells.join(' | ')} |`);

function heading(...cells: string[]): void {
  console.log();
  row(...cells);
  row('---', ...cells.slice(1).map(() => '--:'));
}

/** The side gives the same bytes under /same and /new, others of that meaning under /spaced, and the legacy shape under /old. */
function settings(
  side: string,
  legacy: 'same' | 'spaced' | 'old',
  translated: boolean,
  more: Migration = {},
): ConfigInput {
  const routes = [{ match: '* /things/:id', key: 'path.id', ...(translated && { response: 'thing' }) }];
  return {
    legacy: `${side}/${legacy}`,
    mappings: MAPPINGS,
    migrations: { things: { modern: `${side}/new`, routes, ...more } },
  };
}

/** Timed from the command's start to its exit. */
async function compare(
  rig: Rig,
  config: ConfigInput,
  recording: string,
): Promise<{ report: Report; seconds: number; peak: number }> {
  const file = rig.save('compare.json', JSON.stringify(config));
  const start = performance.now();
  const child = rig.spawn(
    'proxy',
    [...rig.script('strangler.js'), 'compare', recording, '--config', file, '--json'],
    'pipe',
  );
  const measured = new Measured(child, '');
  let peak = 0;
  const watch = setInterval(() => {
    if (child.exitCode === null) peak = Math.max(peak, measured.megabytes('VmHWM') || 0);
  }, 50);
  const [output, errors] = await Promise.all([child.stdout, child.stderr].map((stream) => text(stream as Readable)));
  clearInterval(watch);
  const report: Report | undefined = output ? JSON.parse(output) : undefined;
  if (!report?.compared || report.failed > 0) throw new Error(`compare did not run cleanly:\n${errors}`);
  return { report, seconds: (performance.now() - start) / 1000, peak };
}

async function measureCompare(rig: Rig, side: string): Promise<boolean> {
  const recording = rig.save(
    'urls.txt',
    keyedTraffic('GET', options.pairs)
      .map(({ path }) => path)
      .join('\n'),
  );
  const cases: [string, ConfigInput, 'matched' | 'mismatched'][] = [
    ['the same bytes', settings(side, 'same', false), 'matched'],
    ['other bytes with the same meaning', settings(side, 'spaced', false), 'matched'],
    ['translated to the same bytes', settings(side, 'old', true), 'matched'],
    ['every field differs, so legacy is asked twice', settings(side, 'old', false), 'mismatched'],
  ];
  let met = true;
  heading('compare', 'pairs/s', 'its range', `target ${TARGET_PAIRS_A_SECOND}`);
  for (const [title, config, outcome] of cases) {
    const rates: number[] = [];
    while (rates.length < options.runs) {
      const { report, seconds } = await compare(rig, config, recording);
      if (report[outcome] !== options.pairs) throw new Error(`${title}: only ${report[outcome]} pairs ${outcome}.`);
      rates.push(Math.round(options.pairs / seconds));
    }
    const fast = median(rates) >= TARGET_PAIRS_A_SECOND;
    if (outcome === 'matched') met &&= fast;
    row(
      title,
      median(rates),
      `${Math.min(...rates)}–${Math.max(...rates)}`,
      outcome !== 'matched' ? '' : fast ? 'met' : 'missed',
    );
  }
  return met;
}

function writeLog(rig: Rig, megabytes: number): string {
  const path = join(rig.folder, 'access.log');
  const file = openSync(path, 'w');
  const line = (id: number): string =>
    `192.0.2.1 - - [15/Jan/2026:06:30:00 +0000] "${id % READ_EVERY ? 'DELETE' : 'GET'} /things/${id} HTTP/1.1" 200 900 "-" "${'agent '.repeat(20)}"\n`;
  for (let id = 0, size = 0; size < megabytes * 1024 ** 2; ) {
    size += writeSync(file, Array.from({ length: 1000 }, () => line(id++)).join(''));
  }
  closeSync(file);
  return path;
}

async function measureMemory(rig: Rig, side: string): Promise<void> {
  heading('access log', 'lines', 'pairs', 'seconds', 'peak MB');
  for (const megabytes of [Math.ceil(options.megabytes / 10), options.megabytes]) {
    const { report, seconds, peak } = await compare(rig, settings(side, 'same', false), writeLog(rig, megabytes));
    row(`${megabytes} MB`, report.compared + report.skipped, report.compared, seconds.toFixed(1), peak.toFixed(0));
  }
}

async function startHungSide(): Promise<string> {
  const server = createServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

async function measureLive(rig: Rig, side: string): Promise<void> {
  // With room for every read, the figure is the cost of comparing and not of dropping.
  const all = { toggles: { shadow: 100 }, shadow: { concurrency: 4096 } };
  const cases: [string, ConfigInput][] = [
    ['no shadow', settings(side, 'same', false)],
    ['shadow 100, the same bytes', settings(side, 'same', false, all)],
    ['shadow 100, translated', settings(side, 'old', true, all)],
    [
      'shadow 100, modern hangs',
      settings(side, 'same', false, { toggles: { shadow: 100 }, modern: await startHungSide() }),
    ],
  ];
  const traffic = keyedTraffic('GET', 10_000);
  const entries = [];
  for (const [title, config] of cases)
    entries.push({ title, proxy: await startStrangler(rig, config), samples: [] as number[][] });
  // The first round warms up. The cases take turns, so that a slow spell of the machine falls on all of them.
  for (let round = 0; round <= options.runs; round++) {
    for (const { proxy, samples } of entries) {
      const before = proxy.process.cpuMicroseconds();
      const { requests, perSecond, p99Milliseconds } = await load(rig, proxy.process, traffic, options.seconds);
      await sleep(1200);
      if (round > 0) samples.push([(proxy.process.cpuMicroseconds() - before) / requests, perSecond, p99Milliseconds]);
    }
  }
  heading('live', 'CPU µs a request', 'against no shadow', 'requests/s', 'p99 ms', 'reads compared', 'peak MB');
  let baseline: number | undefined;
  for (const { title, proxy, samples } of entries) {
    const [cpu = 0, rate = 0, p99 = 0] = [0, 1, 2].map((at) => median(samples.map((sample) => sample[at] ?? 0)));
    const { compared, mismatched, failed, skipped }: Report = JSON.parse(
      await proxy.admin('/api/migrations/things/report'),
    );
    if (mismatched > 0) throw new Error(`${title}: ${mismatched} pairs mismatched.`);
    baseline ??= cpu;
    const share = `${((100 * compared) / (compared + failed + skipped || 1)).toFixed(1)}%`;
    const peak = proxy.process.megabytes('VmHWM').toFixed(0);
    row(title, cpu.toFixed(1), `${(cpu / baseline).toFixed(2)}×`, rate.toFixed(0), p99.toFixed(1), share, peak);
  }
}

await runBenchmark(async () => {
  const rig = new Rig(resolve(options.dist));
  const { url } = await startFixedSide(rig);
  console.log(
    `${cpus()[0]?.model}, Node ${process.versions.node}, one pinned core. ${MODERN_BODY.length} bytes of JSON from ` +
      `${findProgram('nginx') ? 'nginx' : 'a Node stub'}; median of ${options.runs} runs. compare: ${options.pairs} pairs, ` +
      `start-up included. Live: ${CONNECTIONS} connections from wrk for ${options.seconds} s.`,
  );
  const met = await measureCompare(rig, url);
  await measureMemory(rig, url);
  await measureLive(rig, url);
  return met ? 0 : 1;
});
