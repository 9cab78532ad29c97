import type { Side } from '../../../config/values.js';
import type { Clock } from '../clock.js';
import type { SideFault } from './fault.js';
import { Throttle } from './throttle.js';

export type CallKind = 'read' | 'write';

/** How many different keys must fail in a row before the side is blamed, and not the keys. */
const OUTAGE_AFTER: Record<CallKind, number> = { read: 2, write: 8 };
/** Milliseconds without a new failure after which an outage is taken to be over. */
const OUTAGE_LASTS = 1000;

/** Most keys remembered as failing. */
const MOST_KEYS = 10_000;

export interface Outage {
  why: string;
  /** On the monotonic clock: the side asked not to be called before this. */
  notBefore: number;
}

interface SideHealth {
  failing: Record<CallKind, Set<string>>;
  /** Keys whose writes failed while another key's succeeded: their failures say nothing of the side. */
  loners: Set<string>;
  outage?: Outage & { kind: CallKind | 'any' };
}

/** Tells an outage of a whole side from keys that fail, and knows how much load each side bears. */
export class Health {
  private readonly sides: Record<Side, SideHealth> = {
    legacy: { failing: { read: new Set(), write: new Set() }, loners: new Set() },
    modern: { failing: { read: new Set(), write: new Set() }, loners: new Set() },
  };

  readonly throttles: Record<Side, Throttle>;

  constructor(private readonly clock: Clock) {
    this.throttles = { legacy: new Throttle(clock), modern: new Throttle(clock) };
  }

  /** How many copies at once both sides bear just now: from 1 to `most`. */
  room(most: number): number {
    return Math.min(most, this.throttles.legacy.room(), this.throttles.modern.room());
  }

  succeeded(side: Side, kind: CallKind, key: string): void {
    const health = this.sides[side];
    if (health.failing.read.size > 0) health.failing.read.clear();
    if (kind === 'write') {
      if (health.loners.size > MOST_KEYS) health.loners.clear();
      for (const failed of health.failing.write) health.loners.add(failed);
      health.failing.write.clear();
      health.loners.delete(key);
    }
    if (health.outage && (kind === 'write' || health.outage.kind !== 'write')) delete health.outage;
  }

  failed(key: string, kind: CallKind, fault: SideFault): void {
    // A refusal of one entity, or of one stale precondition, shows a side at work.
    if (fault.facts.data || fault.facts.status === 409 || fault.facts.status === 412) return;
    const health = this.sides[fault.side];
    if (kind === 'write' && !fault.facts.down && health.loners.has(key)) return;
    const failing = health.failing[kind];
    if (failing.size < MOST_KEYS) failing.add(key);
    if (!fault.facts.down && failing.size < OUTAGE_AFTER[kind]) return;
    const notBefore = this.clock.now() + (fault.facts.retryAfter ?? 0);
    health.outage = { why: fault.message, notBefore, kind: fault.facts.down ? 'any' : kind };
  }

  outage(side: Side): Outage | undefined {
    const { outage } = this.sides[side];
    return outage && this.clock.now() < outage.notBefore + OUTAGE_LASTS ? outage : undefined;
  }

  /** Whether even reads fail. */
  unreachable(side: Side): boolean {
    return this.outage(side) !== undefined && this.sides[side].outage?.kind !== 'write';
  }
}
