import { headerValue, type RawHeaders } from '../../acl/index.js';
import type { UpstreamConfig } from '../../config/sections/upstream.js';
import type { Breaker, BreakerDecision, CallResult } from './breaker.js';
import { describe, faultOf, isInvalidRequest, retryAfter } from './faults.js';
import type { InFlightLimit, Waiter } from './in-flight-limit.js';
import type { Balancer, Target } from './target.js';
import {
  type AnswerHead,
  type Outgoing,
  type Receiver,
  type Transfer,
  UpstreamError,
  type UpstreamFault,
  type Wire,
  type WireEvents,
} from './types.js';

/** What the flights to one side share. */
export interface Shared {
  readonly config: UpstreamConfig;
  readonly balancer: Balancer;
  readonly limit: InFlightLimit | undefined;
  readonly breaker: Breaker | undefined;
  landed(): void;
}

const SHUN_MS = 2000;

/** One request to a side, from the queue through its tries to the end of its answer. */
export class Flight implements Transfer, Waiter, WireEvents {
  private phase: 'queued' | 'resting' | 'connecting' | 'asking' | 'answering' | 'over' = 'queued';
  private decision: BreakerDecision | undefined;
  private placed = false;
  private target: Target | undefined;
  private wire: Wire | undefined;
  private tries = 0;
  private sent = false;
  private reused = false;
  private paused = false;
  /** Times the present phase. */
  private timer: NodeJS.Timeout | undefined;
  private period = 0;
  /** Milliseconds that the answer has been silent for, as of the timer's last firing. */
  private silence = 0;
  private deadlineTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly shared: Shared,
    private readonly outgoing: Outgoing,
    private readonly receiver: Receiver,
  ) {}

  start(): void {
    const { deadline } = this.outgoing;
    if (deadline !== undefined) {
      const left = deadline - performance.now();
      if (left <= 0) {
        this.abort('timeout', 'the deadline had passed');
        return;
      }
      this.deadlineTimer = setTimeout(Flight.onDeadline, Math.ceil(left), this);
    }
    const decision = this.shared.breaker?.permit();
    if (decision === 'refused') {
      this.abort('breaker-open', 'its circuit breaker is open');
      return;
    }
    this.decision = decision;
    const entry = this.shared.limit?.enter(this);
    this.placed = entry === 'admitted';
    if (entry === 'full') this.abort('overloaded', 'too many requests are waiting for it');
    else if (entry === 'queued') this.wait(this.shared.config.queueTimeout);
    else this.try(false);
  }

  admitted(): void {
    this.placed = true;
    this.phase = 'resting';
    // A place comes free inside undici's parser, which cannot be entered twice.
    process.nextTick(() => this.phase === 'resting' && this.try(false));
  }

  resume(): void {
    if (!this.paused) return;
    this.paused = false;
    this.timer?.refresh();
    this.wire?.resume();
  }

  abort(fault: UpstreamFault = 'aborted', message = 'the caller gave up'): void {
    this.fail(fault, message, 'unknown');
  }

  mayWrite(reused: boolean): boolean {
    const { deadline } = this.outgoing;
    if (deadline !== undefined && performance.now() >= deadline) {
      Flight.onDeadline(this);
      return false;
    }
    this.phase = 'asking';
    this.sent = true;
    this.reused = reused;
    const { headersTimeout, timeout } = this.shared.config;
    // A caller's own deadline stands in for the default.
    this.wait(headersTimeout ?? (deadline === undefined ? timeout : 0));
    const { body } = this.outgoing;
    if (body && !Buffer.isBuffer(body)) body.once('end', () => this.phase === 'asking' && this.timer?.refresh());
    return true;
  }

  interim(head: AnswerHead): void {
    this.timer?.refresh();
    this.receiver.interim?.(head);
  }

  head(head: AnswerHead): void {
    this.phase = 'answering';
    this.judge(head.status >= 500 ? 'bad' : 'good');
    const endless = headerValue(head.headers, 'content-type')?.startsWith('text/event-stream');
    if (endless) this.leavePlace();
    const patience = endless ? 0 : this.shared.config.bodyTimeout;
    const { deadline = Infinity } = this.outgoing;
    // Most answers end at once, so a running timer is kept where it fires soon enough.
    if (this.timer && this.period <= patience) this.timer.refresh();
    else this.wait(this.deadlineTimer && deadline - performance.now() <= patience ? 0 : patience);
    this.receiver.head(head);
  }

  data(chunk: Buffer): boolean {
    this.silence = 0;
    this.timer?.refresh();
    this.paused = !this.receiver.data(chunk);
    return !this.paused;
  }

  end(trailers: RawHeaders): void {
    if (this.phase === 'over') return;
    this.leaveWire();
    this.land();
    this.receiver.end(trailers);
  }

  broke(error: Error): void {
    const { phase } = this;
    this.leaveWire();
    if (isInvalidRequest(error)) {
      this.abort('protocol', `the request cannot be sent: ${error.message}`);
      return;
    }
    const fault = faultOf(error, phase !== 'connecting');
    if (phase === 'connecting' && this.target) this.target.shunnedUntil = performance.now() + SHUN_MS;
    const stale = phase === 'asking' && this.reused;
    const delay = retryAfter({ fault, phase, stale, tries: this.tries }, this.outgoing, this.shared.config);
    if (delay === undefined) {
      this.fail(fault, describe(error), 'bad', error);
      return;
    }
    if (stale) this.tries--;
    this.phase = 'resting';
    this.wait(Math.max(delay, 1));
  }

  private try(fresh: boolean): void {
    this.phase = 'connecting';
    this.tries++;
    this.wait(0);
    this.target = this.shared.balancer.pick(this.outgoing, this.target);
    this.target.inFlight++;
    this.target.send(this.outgoing, fresh, this, (wire) => {
      this.wire = wire;
    });
  }

  private wait(milliseconds: number): void {
    if (this.timer) clearTimeout(this.timer);
    this.period = milliseconds;
    this.timer = milliseconds > 0 ? setTimeout(Flight.onTimer, milliseconds, this) : undefined;
  }

  private static onTimer(flight: Flight): void {
    const { phase, outgoing } = flight;
    const { body } = outgoing;
    const clientIsSending = body && !Buffer.isBuffer(body) && !body.complete && !body.isPaused();
    if (phase === 'queued') flight.abort('overloaded', 'no place in flight came free in time');
    else if (phase === 'resting') flight.try(true);
    else if (flight.paused || clientIsSending) flight.timer?.refresh();
    else if (phase === 'asking') flight.fail('timeout', 'it did not answer in time', 'bad');
    else {
      flight.silence += flight.period;
      const left = flight.shared.config.bodyTimeout - flight.silence;
      if (left > 0) flight.wait(left);
      else flight.fail('timeout', 'its answer stalled', 'bad');
    }
  }

  private static onDeadline(flight: Flight): void {
    flight.fail('timeout', 'it did not answer in time', flight.phase === 'queued' ? 'unknown' : 'bad');
  }

  private fail(fault: UpstreamFault, message: string, result: CallResult, cause?: Error): void {
    if (this.phase === 'over') return;
    this.wire?.cut();
    this.leaveWire();
    this.judge(result);
    this.land();
    const error = new UpstreamError(fault, this.sent, message, { cause });
    process.nextTick(() => this.receiver.fail(error));
  }

  private judge(result: CallResult): void {
    if (this.decision) this.shared.breaker?.record(this.decision, result);
    this.decision = undefined;
  }

  private leaveWire(): void {
    if (this.wire && this.target) this.target.inFlight--;
    this.wire = undefined;
  }

  private leavePlace(): void {
    if (this.placed) this.shared.limit?.leave();
    this.placed = false;
  }

  private land(): void {
    if (this.phase === 'queued') this.shared.limit?.withdraw(this);
    this.phase = 'over';
    this.wait(0);
    if (this.deadlineTimer) clearTimeout(this.deadlineTimer);
    this.leavePlace();
    this.shared.landed();
  }
}
