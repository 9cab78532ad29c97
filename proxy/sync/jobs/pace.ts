import type { Side } from '../../../config/values.js';
import { sleep } from '../clock.js';
import { type Context, messageOf } from '../context.js';
import { SideFault } from '../sides/fault.js';

const BETWEEN_TRIES = 250;
/** However short a job's patience, a call that failed under its own load gets these tries. */
const LEAST_TRIES = 4;

/** The job was stopped, or its proxy is. */
export class Interrupted extends Error {}

/** A whole side is away. */
export class Outage extends Error {
  constructor(
    message: string | undefined,
    readonly retryIn: number = 0,
    readonly side?: Side,
  ) {
    super(message);
  }
}

/** Holds a job to its rate, and sits out outages for it. */
export class Pace {
  stopped = false;
  /** What the job is waiting for. */
  waitingFor: string | null = null;
  private nextSlot = 0;

  constructor(
    private readonly context: Context,
    private readonly rate: number | undefined,
    /** Milliseconds of outage after which the job fails. */
    private readonly patience: number,
  ) {}

  /** Waits for this key's place in the rate. */
  async turn(): Promise<void> {
    const now = this.context.clock.now();
    // A little credit makes up for timers that fire late.
    const slot = Math.max(this.nextSlot, now - 20);
    if (this.rate) this.nextSlot = slot + 1000 / this.rate;
    await this.rest(slot - now);
  }

  async rest(milliseconds: number): Promise<void> {
    const { clock } = this.context;
    const until = clock.now() + milliseconds;
    for (;;) {
      if (this.stopped || this.context.closing.aborted) throw new Interrupted();
      const left = until - clock.now();
      if (left <= 0) return;
      await sleep(clock, Math.min(left, BETWEEN_TRIES));
    }
  }

  async persist<T>(work: () => Promise<T>): Promise<T> {
    const { clock } = this.context;
    const giveUpAt = clock.now() + this.patience;
    for (let tries = 1; ; tries++) {
      try {
        const result = await work();
        this.waitingFor = null;
        return result;
      } catch (error) {
        const passing = error instanceof Outage || (error instanceof SideFault && !error.facts.data);
        if (!passing || (tries >= LEAST_TRIES && clock.now() > giveUpAt)) throw error;
        this.waitingFor = messageOf(error);
        await this.rest(
          Math.max(BETWEEN_TRIES, error instanceof Outage ? error.retryIn : (error.facts.retryAfter ?? 0)),
        );
      }
    }
  }
}
