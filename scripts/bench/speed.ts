import { cpus } from 'node:os';
import { resolve } from 'node:path';
import { Command } from 'commander';
import { positiveInteger } from '../cli/flags.js';
import { BASELINE, type Case, casesFor, type Subject } from './speed/cases.js';
import { CONNECTIONS, load, type Sample } from './speed/load.js';
import { startFixedSide } from './speed/others.js';
import { MODERN_BODY } from './speed/payload.js';
import { DEFAULT_DIST, findProgram, median, Rig, runBenchmark, watchSteal } from './speed/rig.js';

const options = new Command('npm run bench --')
  .description('CPU per request, requests/s, p99 and memory on one pinned core, beside other proxies.')
  .option('--seconds <n>', 'length of one measurement', positiveInteger, 3)
  .option('--runs <n>', 'measurements of each case; the median counts', positiveInteger, 7)
  .option('--steady-seconds <n>', 'length of the measurement at 1,000 requests a second', positiveInteger, 30)
  .option('--keys <n>', 'distinct keys', positiveInteger, 10_000)
  .option('--only <names>', 'cases to run, separated by commas')
  .option('--dist <folder>', 'the build to measure', DEFAULT_DIST)
  .parse()
  .opts<{ seconds: number; runs: number; steadySeconds: number; keys: number; only?: string; dist: string }>();

/** V8 compiles on the same pinned core, and needs about this long. */
const WARM_UP_SECONDS = 10;

interface Turn extends Sample {
  /** The store's part of the CPU. */
  serverMicroseconds: number;
}

interface Entry extends Case {
  subject: Subject;
  samples: Turn[];
}

interface Finished extends Entry {
  steady: Turn;
  peakMegabytes: number;
}

function chosen(cases: Case[]): Case[] {
  const names = options.only?.split(',') ?? cases.map(({ name }) => name);
  const unknown = names.find((name) => !cases.some((each) => each.name === name));
  if (unknown) throw new Error(`There is no case ${unknown}; there are ${cases.map(({ name }) => name).join(', ')}.`);
  return cases.filter(({ name }) => name === BASELINE || names.includes(name));
}

/** CPU is counted until the process is quiet again, so that work put off until later is paid for. */
async function measure(
  rig: Rig,
  { process, store, traffic, after, check }: Subject,
  seconds: number,
  steady = false,
): Promise<Turn> {
  const used = (): [number, number] => [process.cpuMicroseconds(), store?.cpuMicroseconds() ?? 0];
  const before = used();
  const sample = await load(rig, process, traffic, seconds, steady);
  await after?.();
  const [own = 0, server = 0] = used().map((now, at) => (now - (before[at] as number)) / sample.requests);
  await check?.();
  return { ...sample, cpuMicroseconds: own + server, serverMicroseconds: server };
}

/**
 * In one long turn, which holds its share of V8's full collections: a short one has one or none, and that decides its p99.
 * The process is then stopped, since V8 also collects once it is idle, on the next case's core.
 */
async function finish(rig: Rig, entry: Entry): Promise<Finished> {
  const { subject } = entry;
  console.error(`at 1,000 requests a second: ${entry.title}`);
  // At another load V8 compiles some code again, and on one core requests would wait for that.
  await measure(rig, subject, WARM_UP_SECONDS, true);
  const steady = await measure(rig, subject, options.steadySeconds, true);
  const peakMegabytes = subject.process.megabytes('VmHWM');
  subject.process.child.kill();
  return { ...entry, steady, peakMegabytes };
}

function report(entries: Finished[]): boolean {
  const figure = ({ samples }: Entry, name: keyof Turn): number => median(samples.map((sample) => sample[name]));
  let allMet = true;
  console.log(
    `| case | CPU µs a request | its range | requests/s | p99 ms | p99 ms at 1,000/s (the rate reached) | peak MB | against ${BASELINE} | target |`,
  );
  console.log('|---|--:|--:|--:|--:|--:|--:|--:|---|');
  for (const entry of entries) {
    const cpu = figure(entry, 'cpuMicroseconds');
    // Run by run, since the machine's speed drifts more between runs than within one.
    const ratioTo = (other: Entry): number =>
      median(entry.samples.map((own, run) => (other.samples[run] as Sample).cpuMicroseconds / own.cpuMicroseconds));
    const verdicts = entries.flatMap((other) => {
      const least = entry.targets?.[other.name];
      if (least === undefined) return [];
      const met = ratioTo(other) >= least;
      allMet &&= met;
      return `${least.toFixed(2)}× ${other.title}: ${met ? 'met' : 'missed'} (${ratioTo(other).toFixed(2)}×)`;
    });
    const all = entry.samples.map((sample) => Math.round(sample.cpuMicroseconds));
    const cells = [
      entry.title,
      cpu.toFixed(0) + (entry.subject.store ? ` (server ${figure(entry, 'serverMicroseconds').toFixed(0)})` : ''),
      `${Math.min(...all)}–${Math.max(...all)}`,
      figure(entry, 'perSecond').toFixed(0),
      figure(entry, 'p99Milliseconds').toFixed(1),
      `${entry.steady.p99Milliseconds.toFixed(1)} (${entry.steady.perSecond.toFixed(0)})`,
      entry.peakMegabytes.toFixed(0),
      `${ratioTo(entries.find(({ name }) => name === BASELINE) as Entry).toFixed(2)}×`,
      verdicts.join('; '),
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
  return allMet;
}

await runBenchmark(async () => {
  const rig = new Rig(resolve(options.dist));
  const side = await startFixedSide(rig);
  const entries: Entry[] = [];
  for (const each of chosen(casesFor(rig, side.url, options.keys))) {
    console.error(`warming up: ${each.title}`);
    const subject = await each.start();
    await measure(rig, subject, WARM_UP_SECONDS);
    entries.push({ ...each, subject, samples: [] });
  }
  const stolen = watchSteal();
  // The cases take turns, so that a slow spell of the machine falls on all of them.
  for (let run = 1; run <= options.runs; run++) {
    console.error(`run ${run} of ${options.runs}`);
    for (const { subject, samples } of entries) {
      // Connections to the side have closed since this case's last turn.
      await measure(rig, subject, 1);
      samples.push(await measure(rig, subject, options.seconds));
    }
  }
  const finished: Finished[] = [];
  for (const entry of entries) finished.push(await finish(rig, entry));
  console.log(
    `\n${cpus()[0]?.model}, Node ${process.versions.node}, one pinned core. ${CONNECTIONS} connections from wrk, ` +
      `${MODERN_BODY.length} bytes of JSON from ${findProgram('nginx') ? 'nginx' : 'a Node stub'}, ${options.keys} keys; ` +
      `median of ${options.runs} runs of ${options.seconds} s, with ${stolen()} of the machine's time stolen. ` +
      `Ratios are of CPU per request; higher is better.\n`,
  );
  return report(finished) ? 0 : 1;
});
