import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command } from 'commander';
import { positiveInteger } from '../cli/flags.js';
import { load, type Traffic } from './speed/load.js';
import { startStub } from './speed/others.js';
import { DEFAULT_DIST, type Measured, median, Rig, runBenchmark } from './speed/rig.js';
import { keyedTraffic, ledgerSettings, moveKeys, startStrangler } from './speed/strangler.js';

const MOST_MEGABYTES = 200;
const MOST_GROWTH = 1.1;

const options = new Command('npm run bench:soak --')
  .description("The proxy's memory under long mixed traffic, and while it streams to a slow reader.")
  .option('--seconds <n>', 'length of the mixed traffic', positiveInteger, 600)
  .option('--keys <n>', 'distinct keys', positiveInteger, 10_000)
  .option('--megabytes <n>', 'size of the stream', positiveInteger, 5120)
  .option('--rate <n>', 'megabytes a second that the reader takes', positiveInteger, 50)
  .option('--dist <folder>', 'the build to measure', DEFAULT_DIST)
  .parse()
  .opts<{ seconds: number; keys: number; megabytes: number; rate: number; dist: string }>();

/** In each ten: five translated reads, one write, and four that pass through. */
function mixedTraffic(): Traffic {
  const reads = keyedTraffic('GET', options.keys);
  return reads.map(({ method, path }, at) => {
    if (at % 10 === 0) return { method: 'PATCH', path };
    return { method, path: at % 10 <= 5 ? path : `/pages/${at}` };
  });
}

async function readSlowly(url: string): Promise<string> {
  const bytes = options.megabytes * 1024 ** 2;
  const [answer] = (await once(get(`${url}/bytes/${bytes}`), 'response')) as [IncomingMessage];
  const started = performance.now();
  let taken = 0;
  for await (const chunk of answer) {
    taken += chunk.length;
    const ahead = (taken / 1024 ** 2 / options.rate) * 1000 - (performance.now() - started);
    if (ahead > 5) await sleep(ahead);
  }
  if (taken !== bytes) throw new Error(`${taken} of ${bytes} bytes arrived.`);
  return `${options.megabytes} MB streamed at ${options.rate} MB/s`;
}

/** The first quarter is warm-up: growth is from the second to the last. */
async function watch(proxy: Measured, work: Promise<string>): Promise<boolean> {
  const samples: number[] = [];
  const timer = setInterval(() => samples.push(proxy.megabytes('VmRSS')), 250);
  const title = await work.finally(() => clearInterval(timer));
  const quarters = [0, 1, 2, 3].map((at) =>
    median(samples.slice((at * samples.length) / 4, ((at + 1) * samples.length) / 4)),
  );
  const peak = proxy.megabytes('VmHWM');
  const met = peak < MOST_MEGABYTES && (quarters[3] as number) <= (quarters[1] as number) * MOST_GROWTH;
  console.log(
    `| ${title} | ${quarters.map(Math.round).join(', ')} | ${Math.round(peak)} | ${met ? 'met' : 'missed'} |`,
  );
  return met;
}

await runBenchmark(async () => {
  const rig = new Rig(resolve(options.dist));
  const side = await startStub(rig);
  const busy = await startStrangler(rig, ledgerSettings(side.url, { translated: true, shadow: 10 }));
  await moveKeys(busy, options.keys);
  console.log(
    `| load | median MB in each quarter | peak MB | under ${MOST_MEGABYTES} MB, and within 10% |\n|---|---|--:|---|`,
  );
  const traffic = load(rig, busy.process, mixedTraffic(), options.seconds);
  const soaked = await watch(
    busy.process,
    traffic.then(({ requests }) => `${requests} mixed requests in ${options.seconds} s`),
  );
  busy.process.child.kill();
  const { process: streaming } = await startStrangler(rig, { legacy: side.url });
  const streamed = await watch(streaming, readSlowly(streaming.url));
  return soaked && streamed ? 0 : 1;
});
