/** Time and chance, passed in so that a simulation can own them. */
export interface Clock {
  /** Monotonic milliseconds, on the same clock as a call's deadline. */
  now(): number;
  /** Returns the function that cancels. */
  after(milliseconds: number, run: () => void): () => void;
  random(): number;
}

export const systemClock: Clock = {
  now: () => performance.now(),
  after(milliseconds, run) {
    const timer = setTimeout(run, Math.min(milliseconds, 2 ** 31 - 1));
    return () => clearTimeout(timer);
  },
  random: Math.random,
};

export function sleep(clock: Clock, milliseconds: number): Promise<void> {
  return new Promise((resolve) => clock.after(milliseconds, resolve));
}

/** The work's result, or undefined if it takes longer than the limit. The work itself goes on. */
export function within<T>(clock: Clock, limit: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(limit, () => resolve(undefined));
    work.then(resolve, reject).finally(cancel);
  });
}

/** A sleep that can be cut short. A ring while nobody waits cuts the next wait short, so none is missed. */
export class WakeSignal {
  private rung = false;
  private wake: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  ring(): void {
    this.rung = true;
    this.wake?.();
    this.wake = undefined;
  }

  async wait(milliseconds: number): Promise<void> {
    if (!this.rung) {
      let cancel = (): void => {};
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        cancel = this.clock.after(milliseconds, resolve);
      });
      cancel();
    }
    this.rung = false;
    this.wake = undefined;
  }
}
