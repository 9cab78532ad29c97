import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const DEFAULT_DIST = fileURLToPath(new URL('../../../dist', import.meta.url));

/** The unit of times in /proc: USER_HZ is 100 on every architecture that Node runs on. */
const TICK_MICROSECONDS = 10_000;

export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  return folders.map((folder) => join(folder, name)).find((file) => existsSync(file));
}

export async function unusedPort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}

function allowedCores(): number[] {
  const list = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '';
  return list.split(',').flatMap((range) => {
    const [from = 0, to = from] = range.split('-').map(Number);
    return Array.from({ length: to - from + 1 }, (_, at) => from + at);
  });
}

/** Gives a function for the percent of the machine's time that a hypervisor has taken since. It slows every figure. */
export function watchSteal(): () => string {
  const read = (): [stolen: number, all: number] => {
    const ticks = readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number);
    return [ticks[7] ?? 0, ticks.reduce((sum, each) => sum + each)];
  };
  const before = read();
  return () => {
    const [stolen, all] = read();
    return `${((100 * (stolen - before[0])) / (all - before[1])).toFixed(0)}%`;
  };
}

/** Microseconds of user and system time: of all a process's threads, and of its children that have ended. */
export function cpuOf(pid: number): number {
  const stat = existsSync(`/proc/${pid}`) ? readFileSync(`/proc/${pid}/stat`, 'utf8') : '';
  const ticks = stat
    .slice(stat.lastIndexOf(')') + 2)
    .split(' ')
    .slice(11, 15);
  return ticks.reduce((sum, each) => sum + Number(each), 0) * TICK_MICROSECONDS;
}

/** A process that the rig started, as /proc shows it. */
export class Measured {
  constructor(
    readonly child: ChildProcess,
    readonly url: string,
  ) {}

  cpuMicroseconds(): number {
    return cpuOf(this.child.pid as number);
  }

  /** Resident memory now (VmRSS) or at its peak (VmHWM). */
  megabytes(field: 'VmRSS' | 'VmHWM'): number {
    const status = readFileSync(`/proc/${this.child.pid}/status`, 'utf8');
    return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1]) / 1024;
  }
}

/** Starts the measured proxies on one core and everything else on the others, and clears up after them. */
export class Rig {
  readonly folder: string;
  readonly cores: Record<'proxy' | 'load', string>;
  private readonly children: ChildProcess[] = [];

  constructor(readonly dist: string) {
    const missing = ['wrk', 'taskset'].filter((name) => !findProgram(name));
    if (missing.length > 0) throw new Error(`The benchmark needs Linux with ${missing.join(' and ')} installed.`);
    const [proxy, ...load] = allowedCores();
    if (load.length === 0) throw new Error('The benchmark needs two cores: one for the proxy, one for the load.');
    this.cores = { proxy: String(proxy), load: load.join(',') };
    this.folder = mkdtempSync(join(tmpdir(), 'strangler-bench-'));
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(130));
    process.once('exit', () => {
      for (const child of this.children) child.kill('SIGKILL');
      rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
    });
  }

  save(name: string, text: string): string {
    const file = join(this.folder, name);
    writeFileSync(file, text);
    return file;
  }

  script(path: string): string[] {
    return [process.execPath, join(this.dist, 'scripts', path)];
  }

  spawn(role: 'proxy' | 'load', command: string[], output: number | 'pipe' | 'ignore'): ChildProcess {
    const env = { ...process.env, XDG_DATA_HOME: this.folder, XDG_CONFIG_HOME: this.folder };
    const child = spawn('taskset', ['-c', this.cores[role], ...command], {
      cwd: this.folder,
      env,
      stdio: ['ignore', output, output],
    });
    this.children.push(child);
    return child;
  }

  /** Resolves once the process answers on its port. Its output goes to a file, as a log would. */
  async start(role: 'proxy' | 'load', port: number, command: string[]): Promise<Measured> {
    const log = join(this.folder, `${port}.log`);
    const child = this.spawn(role, command, openSync(log, 'w'));
    const url = `http://127.0.0.1:${port}`;
    const answers = (): Promise<boolean> =>
      fetch(url).then(
        (answer) => answer.arrayBuffer().then(() => true),
        () => false,
      );
    for (let tries = 0; !(await answers()); tries++) {
      if (child.exitCode !== null || tries > 1200)
        throw new Error(`${command.join(' ')} did not start:\n${readFileSync(log, 'utf8')}`);
      await sleep(100);
    }
    return new Measured(child, url);
  }
}

/** Runs a benchmark to its exit status, with any error as one message. */
export async function runBenchmark(main: () => Promise<number>): Promise<never> {
  const status = await main().catch((error: Error) => {
    console.error(error.message);
    return 2;
  });
  process.exit(status);
}
