import { setTimeout as sleep } from 'node:timers/promises';

/** Runs jobs up to a number at once. A job that rejects makes a later call reject. */
export class RunningJobs {
  private running = 0;
  private wake: (() => void) | undefined;
  private fault: unknown;

  start(job: Promise<void>): void {
    this.running++;
    job
      .catch((error) => {
        this.fault ??= error;
      })
      .finally(() => {
        this.running--;
        this.wake?.();
      });
  }

  async fewerThan(most: number): Promise<void> {
    while (this.running >= most) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    if (this.fault) throw this.fault;
  }
}

/** Time lost to a slow side is not made up in a burst, beyond what the timer's own lateness costs. */
export function pacer(rate: number | undefined): () => Promise<void> | undefined {
  let next = 0;
  return () => {
    if (!rate) return undefined;
    const now = performance.now();
    const due = next === 0 ? now : Math.max(next, now - 10);
    next = due + 1000 / rate;
    return due > now ? sleep(due - now) : undefined;
  };
}
