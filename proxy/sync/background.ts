import { WakeSignal } from './clock.js';
import { type Context, messageOf } from './context.js';

const AFTER_AN_ERROR = 500;

/** Work that runs in rounds until the sync closes. A round says how long to rest; `wake` ends the rest. */
export class Rounds {
  readonly wake: WakeSignal;
  private running: Promise<void> | undefined;

  constructor(
    private readonly context: Context,
    private readonly what: string,
    private readonly round: () => Promise<number>,
  ) {
    this.wake = new WakeSignal(context.clock);
  }

  start(): void {
    this.running ??= this.loop();
  }

  /** Call after `context.closing` is aborted. */
  async stopped(): Promise<void> {
    this.wake.ring();
    await this.running;
  }

  private async loop(): Promise<void> {
    let lastError: string | undefined;
    while (!this.context.closing.aborted) {
      let rest = AFTER_AN_ERROR;
      try {
        rest = await this.round();
        lastError = undefined;
      } catch (error) {
        const reason = messageOf(error);
        if (reason !== lastError && !this.context.closing.aborted)
          this.context.log.warn({ reason }, `${this.what} will try again`);
        lastError = reason;
      }
      if (rest > 0 && !this.context.closing.aborted) await this.wake.wait(rest);
    }
  }
}

/**
 * Runs `work` on every item, a few at a time; a function for `atOnce` is asked again as each item ends. After a failure
 * no new item starts, and the rest are waited for.
 */
export function forEachAtOnce<T>(
  items: T[],
  atOnce: number | (() => number),
  work: (item: T) => Promise<void>,
): Promise<void> {
  const failures: unknown[] = [];
  let [next, running] = [0, 0];
  return new Promise((resolve, reject) => {
    const run = async (item: T): Promise<void> => {
      running++;
      try {
        await work(item);
      } catch (error) {
        failures.push(error);
      }
      running--;
      fill();
    };
    const fill = (): void => {
      const most = typeof atOnce === 'number' ? atOnce : atOnce();
      while (failures.length === 0 && next < items.length && running < most) run(items[next++] as T);
      if (running === 0) failures.length > 0 ? reject(failures[0]) : resolve();
    };
    fill();
  });
}
