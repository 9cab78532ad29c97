import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { extname } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { warn } from '../cli/text.js';

const RESTART_MS = 5000;

/** The path of a reference app's script. From the sources this file ends in .ts, and so do the apps'. */
export function appScript(name: string): string {
  return fileURLToPath(new URL(`../../${name}${extname(import.meta.url)}`, import.meta.url));
}

/** One reference app in a process of its own. If it is killed it comes back on the same port, as after an outage. */
export class AppProcess {
  private child: ChildProcess | undefined;
  private closed: Promise<unknown> = Promise.resolve();
  private restart: NodeJS.Timeout | undefined;
  private stopped = false;

  /** `settings` go by environment, which keeps the tokens out of the process list. */
  constructor(
    readonly name: 'legacy-monolith' | 'modern-orders',
    private readonly settings: Record<string, string | undefined>,
  ) {}

  get pid(): number | undefined {
    return this.child?.pid;
  }

  /** Gives the app's URL once it listens. */
  start(port: number): Promise<string> {
    const env = { ...this.settings, PORT: String(port), NODE_OPTIONS: process.env.NODE_OPTIONS };
    // Detached, so that Ctrl-C reaches the demo alone and the proxy can stop first. An app ends itself if the demo dies.
    const child = fork(appScript(`${this.name}/main`), [], { env, silent: true, detached: true });
    this.child = child;
    let url: string | undefined;
    let complaint = '';
    createInterface(child.stderr as Readable).on('line', (line) => {
      if (url) warn(`${this.name}: ${line}`);
      else complaint += `${line} `;
    });

    return new Promise((resolve, reject) => {
      createInterface(child.stdout as Readable).on('line', (line) => {
        url ??= /^\S+ listening on (\S+)$/.exec(line)?.[1];
        if (url) resolve(url);
      });
      this.closed = once(child, 'close').then(() => {
        if (url) this.comeBack(Number(new URL(url).port));
        else reject(new Error(`Cannot start ${complaint.trim() || this.name}.`));
      }, reject);
    });
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.restart);
    this.child?.kill('SIGTERM');
    // A process that was suspended takes no signal until it runs again.
    if (process.platform !== 'win32') this.child?.kill('SIGCONT');
    await this.closed;
  }

  private comeBack(port: number): void {
    if (this.stopped) return;
    warn(`${this.name} has stopped, and starts again in ${RESTART_MS / 1000} seconds.`);
    this.restart = setTimeout(() => {
      this.start(port).then(
        () => warn(`${this.name} is back, as process ${this.pid}.`),
        (error: Error) => this.stopped || warn(error.message),
      );
    }, RESTART_MS);
  }
}
