import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { print, warn } from '../cli/text.js';
import { appScript } from './app-process.js';

export const NIGHTLY_JOB = appScript('legacy-monolith/nightly');

/** Runs the job in a process of its own, as cron would. Returns the function that stops it. */
export function startNightlyJob(database: string, seconds: number): () => Promise<void> {
  let running: Promise<void> | undefined;
  async function run(): Promise<void> {
    try {
      const { stdout } = await promisify(execFile)(process.execPath, [
        ...process.execArgv,
        NIGHTLY_JOB,
        '--db',
        database,
      ]);
      print(stdout.trim());
    } catch (error) {
      const { signal, stderr } = error as { signal?: string; stderr?: string };
      if (!signal) warn(stderr?.trim() || String(error));
    }
    running = undefined;
  }
  const timer = setInterval(
    () => {
      running ??= run();
    },
    Math.min(seconds * 1000, 2 ** 31 - 1),
  );
  return async () => {
    clearInterval(timer);
    await running;
  };
}
