import type { Side } from '../../../config/values.js';
import { StoreUnavailable } from '../../store/types.js';
import { Rounds } from '../background.js';
import { sleep, within } from '../clock.js';
import { type Context, messageOf } from '../context.js';
import { KeyUnavailable } from '../types.js';
import { Consumer, type Failing } from './consumer.js';
import { InstallationWatch } from './installation-watch.js';
import type { CaptureLog, MarkKey, SideCaptureStatus } from './types.js';

/** Milliseconds between sweeps. */
const POLL = 40;
/** Milliseconds between deletions of marked records, so that many share one commit in the side's database. */
const REMOVE_EVERY = 200;
/** Capture is behind once a change this old, in milliseconds, may be unread. */
const FRESH = 250;
/** Milliseconds for which sweeps must fail before that is a fault. */
const FAULT_AFTER = 2000;
/** The same for deletions, which give way to the application's writes. */
const REMOVAL_FAULT_AFTER = 12_000;
/** Milliseconds that a status waits for the database. */
const STATUS_WAIT = 2000;
const LARGE_BACKLOG = 10_000;

export interface SideReport {
  status: SideCaptureStatus;
  faults: string[];
  warnings: string[];
}

/** Capture on one side. Every proxy sweeps for itself, so each knows from its own clock how fresh the ledger is. */
export class SideCapture {
  private readonly consumer: Consumer;
  private readonly watch: InstallationWatch;
  private readonly rounds: Rounds[];
  /** Never more than `sync.wait`: when a drain gives up, every proxy that lacks its changes is already behind. */
  private readonly fresh: number;
  private failing: Failing | undefined;
  private measured = { backlog: 0, lagMs: 0 };
  private measuring: Promise<void> | undefined;
  private measureAfter = -Infinity;

  constructor(
    private readonly context: Context,
    private readonly side: Side,
    private readonly log: CaptureLog,
    mark: MarkKey,
  ) {
    this.fresh = Math.min(FRESH, context.config.wait);
    this.consumer = new Consumer(context, side, log, mark);
    this.watch = new InstallationWatch(context, side, log);
    this.rounds = [
      new Rounds(context, `the check of capture on ${side}`, () => this.watch.round()),
      new Rounds(context, `capture on ${side}`, () => this.sweep().then(() => POLL)),
      new Rounds(context, `the deletion of captured records on ${side}`, async () => {
        if (this.active && this.consumer.hasMarked) await this.consumer.removeMarked();
        return REMOVE_EVERY;
      }),
    ];
  }

  get active(): boolean {
    return this.watch.installed !== false;
  }

  get behind(): boolean {
    const { crowded, sweptAt } = this.consumer;
    return this.active && (crowded || this.context.clock.now() - sweptAt >= this.fresh);
  }

  async drain(): Promise<boolean> {
    if (!this.active) return true;
    const { clock, config } = this.context;
    const called = clock.now();
    const swept = this.sweep().then(() => true);
    // Behind a huge UPDATE, the whole wait would only slow every write down.
    const limit = this.consumer.crowded ? this.fresh : config.wait;
    if (await within(clock, limit, swept).catch(() => false)) return true;
    const early = called + this.fresh - clock.now();
    if (early > 0) await sleep(clock, early);
    return false;
  }

  async catchUp(key: string): Promise<void> {
    const { clock, config } = this.context;
    const found = this.ifInstalled(() => this.consumer.takeKey(key)).then(() => true);
    const done = await within(clock, config.wait, found).catch((error) => {
      if (error instanceof StoreUnavailable) throw error;
    });
    if (!done) throw new KeyUnavailable('The latest changes to this entity cannot be read; try again shortly.', 1);
  }

  async report(reconciledAt: number | undefined): Promise<SideReport> {
    const { side, watch, consumer } = this;
    const { clock } = this.context;
    const looked = watch.refresh().then(() => this.measure());
    await within(clock, STATUS_WAIT, looked).catch(() => {});
    const [{ failing }, { removalFailing }] = [this, consumer];
    const installed = watch.installed === true;
    const faults = [...watch.faults];
    if (this.active && failing && clock.now() - failing.since >= FAULT_AFTER)
      faults.push(`Captured changes on ${side} cannot be read: ${messageOf(failing.error)}`);
    else if (installed && removalFailing && clock.now() - removalFailing.since >= REMOVAL_FAULT_AFTER)
      faults.push(`Captured records on ${side} cannot be deleted: ${messageOf(removalFailing.error)}`);
    else if (this.active && watch.error) faults.push(`Capture on ${side} cannot be checked: ${messageOf(watch.error)}`);
    const figures = installed ? this.measured : { backlog: 0, lagMs: 0 };
    const status = { side, installed, ...figures, behind: this.behind };
    return { status, faults, warnings: watch.warnings(reconciledAt) };
  }

  start(): void {
    for (const rounds of this.rounds) rounds.start();
  }

  async close(): Promise<void> {
    await Promise.all(this.rounds.map((rounds) => rounds.stopped()));
    await this.consumer.idle();
  }

  private async sweep(): Promise<void> {
    try {
      await this.ifInstalled(() => this.consumer.sweep());
      this.failing = undefined;
    } catch (error) {
      this.failing = { since: this.failing?.since ?? this.context.clock.now(), error };
      throw error;
    }
  }

  /** A log that cannot be read because capture was removed a moment ago is no failure. */
  private async ifInstalled(work: () => Promise<void>): Promise<void> {
    if (this.watch.installed === undefined) await this.watch.look();
    if (!this.active) return;
    try {
      await work();
    } catch (error) {
      await this.watch.look().catch(() => {});
      if (this.active) throw error;
    }
  }

  /** Counting a large backlog is work for the side's database, so the figures stand ten times as long as it took. */
  private async measure(): Promise<void> {
    const { clock } = this.context;
    const started = clock.now();
    if (!this.watch.installed || started < this.measureAfter) return;
    this.measuring ??= this.log
      .measure()
      .then((figures) => {
        this.measured = figures;
        if (figures.backlog >= LARGE_BACKLOG) this.measureAfter = started + 10 * (clock.now() - started);
      })
      .finally(() => {
        this.measuring = undefined;
      });
    await this.measuring;
  }
}
