import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { AnsweredPair, DiffResult, DiffSettings, Finding, SentFinding } from './types.js';

export const TOO_LARGE = 'an answer is too large to compare';

const IDLE_MS = 30_000;
const PATIENCE_MS = 120_000;
const HEAP_MB = 1024;

function startWorker(settings: DiffSettings): Worker {
  const options = {
    workerData: { settings, tooLarge: TOO_LARGE },
    resourceLimits: { maxOldGenerationSizeMb: HEAP_MB },
  };
  if (!import.meta.url.endsWith('.ts')) return new Worker(new URL('./worker.js', import.meta.url), options);
  // Run from source, a thread does not inherit the TypeScript loader.
  const loader = JSON.stringify(import.meta.resolve('tsx/esm/api'));
  const entry = JSON.stringify(new URL('./worker.ts', import.meta.url).href);
  const boot = `import(${loader}).then(({ register }) => register()).then(() => import(${entry}));`;
  return new Worker(boot, { ...options, eval: true, execArgv: [] });
}

/** Diffs large pairs off the event loop, one at a time. The thread runs only while there is such work. */
export class DiffThread {
  private worker: Worker | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  private idle: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(private readonly settings: DiffSettings) {}

  private async stop(): Promise<void> {
    const { worker } = this;
    this.worker = undefined;
    clearTimeout(this.idle);
    await worker?.terminate();
  }

  private running(): Worker {
    if (this.closed) throw new Error('the comparison has ended');
    if (this.worker) return this.worker;
    const worker = startWorker(this.settings);
    const forget = (): void => {
      if (this.worker === worker) this.worker = undefined;
    };
    this.worker = worker.on('error', forget).on('exit', forget);
    return worker;
  }

  private async ask(pair: AnsweredPair): Promise<DiffResult<SentFinding>> {
    const worker = this.running();
    const done = new AbortController();
    const next = (event: string): Promise<unknown[]> => once(worker, event, { signal: done.signal });
    clearTimeout(this.idle);
    this.idle = setTimeout(() => this.stop(), PATIENCE_MS);
    try {
      worker.ref();
      worker.postMessage(pair);
      const ended = next('exit').then(() => Promise.reject(new Error('the comparing thread was stopped')));
      return (await Promise.race([next('message'), ended]))[0] as DiffResult<SentFinding>;
    } finally {
      done.abort();
      worker.unref();
      clearTimeout(this.idle);
      this.idle = setTimeout(() => this.stop(), IDLE_MS).unref();
    }
  }

  /** Rejects if the thread fails or runs out of time or memory; the next call gets a new one. */
  async examine(pair: AnsweredPair): Promise<DiffResult> {
    const asked = this.queue.then(() => this.ask(pair));
    this.queue = asked.catch(() => {});
    const result = await asked;
    if ('skip' in result) return result;
    const received = (found: SentFinding): Finding => ({ ...found, example: () => found.example });
    return { ...result, findings: result.findings.map(received), headers: result.headers.map(received) };
  }

  close(): Promise<void> {
    this.closed = true;
    return this.stop();
  }
}
