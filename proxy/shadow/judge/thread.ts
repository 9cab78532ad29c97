import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Evidence, JudgeSettings, SentFinding, Verdict } from './types.js';

export const TOO_LARGE = 'an answer is too large to compare';

const IDLE_MS = 30_000;
const PATIENCE_MS = 120_000;
const HEAP_MB = 1024;

function startWorker(settings: JudgeSettings): Worker {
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

/** Judges large evidence off the event loop, one piece at a time. The thread runs only while there is such work. */
export class JudgeThread {
  private worker: Worker | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  private idle: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(private readonly settings: JudgeSettings) {}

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

  private async ask(evidence: Evidence): Promise<Verdict<SentFinding>> {
    const worker = this.running();
    const done = new AbortController();
    const next = (event: string): Promise<unknown[]> => once(worker, event, { signal: done.signal });
    clearTimeout(this.idle);
    this.idle = setTimeout(() => this.stop(), PATIENCE_MS);
    try {
      worker.ref();
      worker.postMessage(evidence);
      const ended = next('exit').then(() => Promise.reject(new Error('the comparing thread was stopped')));
      return (await Promise.race([next('message'), ended]))[0] as Verdict<SentFinding>;
    } finally {
      done.abort();
      worker.unref();
      clearTimeout(this.idle);
      this.idle = setTimeout(() => this.stop(), IDLE_MS).unref();
    }
  }

  /** Rejects if the thread fails or runs out of time or memory; the next call gets a new one. */
  async examine(evidence: Evidence): Promise<Verdict> {
    const asked = this.queue.then(() => this.ask(evidence));
    this.queue = asked.catch(() => {});
    const verdict = await asked;
    if ('skip' in verdict) return verdict;
    return { ...verdict, findings: verdict.findings.map((found) => ({ ...found, example: () => found.example })) };
  }

  close(): Promise<void> {
    this.closed = true;
    return this.stop();
  }
}
