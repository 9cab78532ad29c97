import { WakeSignal } from './clock.js';
import { type Context, messageOf } from './context.js';

const AFTER_AN_ERROR = 500;

/** Work that runs in rounds until the sync closes. A round says how long to rest; a ring of the bell ends the rest. */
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

/** Runs `work` on every item, a few at a time. After a failure no new item starts, and the rest are waited for. */
export async function forEachAtOnce<T>(items: T[], atOnce: number, work: (item: T) => Promise<void>): Promise<void> {
  let next = 0;
  const worker = async (): Promise<void> => {
    try {
      while (next < items.length) await work(items[next++] as T);
    } catch (error) {
      next = items.length;
      throw error;
    }
  };
  const results = await Promise.allSettled(Array.from({ length: Math.min(atOnce, items.length) }, worker));
  for (const result of results) if (result.status === 'rejected') throw result.reason;
}
