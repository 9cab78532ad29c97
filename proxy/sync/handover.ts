import type { Side } from '../../config/values.js';
import { within } from './clock.js';
import { type Context, other } from './context.js';
import type { Copier, CopyResult } from './copy/copier.js';
import { reportOn } from './explain.js';
import { firstTry } from './rules/first-tries.js';
import { type Approach, approach, type Conditions, type Step } from './rules/moves.js';
import { type KeyRecord, settledAt } from './rules/record.js';
import { KeyUnavailable, type RoutingIntent } from './types.js';

/** After a copy outlasts a request's wait, requests do not wait for copies for this many waits. */
const STALL = 5;

export interface MoveIntent extends RoutingIntent, Pick<Approach, 'expectsRefusal'> {
  /** A digest of the request's Idempotency-Key. */
  retryId?: string | undefined;
}

interface Request extends Approach, MoveIntent {
  /** Where the dial stood when the request chose its side. */
  dial: number;
  aliasOf?: string | undefined;
}

/** Brings a key to the side that a request wants, as far as the rules and the request's patience allow. */
export class Handover {
  private readonly stalledUntil: Record<Side, number> = { legacy: 0, modern: 0 };

  constructor(
    private readonly context: Context,
    private readonly copier: Copier,
  ) {}

  /**
   * Waits for the move if one is due, then runs `serve` on the record in the same transaction as the move.
   * Rejects with KeyUnavailable where the owner may not serve the request.
   */
  async reach<T>(key: string, intent: MoveIntent, writing: boolean, serve: Serve<T>): Promise<T> {
    const { clock, config, keys, toggles } = this.context;
    const patience = clock.now() + config.wait;
    const dial = toggles.values().percent;
    const request: Request = { writing, verified: undefined, impatient: false, hold: config.wait, dial, ...intent };
    for (;;) {
      const next = await this.step(key, request, serve);
      if (typeof next !== 'string') return next.served;
      if (next === 'wait') await keys.nextChange(key);
      else if (this.context.terms.superseded()) await this.leaveToOthers(key, request, next);
      else await this.copyFor(key, request, next, patience - clock.now());
      if (clock.now() >= patience) request.impatient = true;
    }
  }

  /** Moves a key for which nobody is waiting. */
  async move(key: string, wanted: Side, ownerDown: boolean): Promise<void> {
    const dial = this.context.toggles.values().percent;
    const request: Request = {
      wanted,
      ownerDown,
      writing: false,
      verified: undefined,
      impatient: false,
      hold: 0,
      dial,
    };
    request.ownerDown ||= this.ownerIsDown(wanted);
    try {
      const next = await this.step(key, request, () => {});
      if (next === 'copy' || next === 'merge') await this.moveAfter(key, request, this.copy(key, wanted));
    } catch (error) {
      if (!(error instanceof KeyUnavailable)) throw error;
    }
  }

  private async step<T>(key: string, request: Request, serve: Serve<T>): Promise<Waiting | { served: T }> {
    const { keys, meter, clock } = this.context;
    const started = clock.now();
    const { moved, next } = await keys.change(key, request.writing, (record, conditions) => {
      const before = record.owner;
      if (before === 'legacy' && this.isWithdrawn(key, request)) request.wanted = 'legacy';
      const barred = pinToFirstTry(record, request, conditions);
      if (barred) return { moved: undefined, next: barred };
      const step = approach(record, request, conditions);
      const moved = record.owner === before || record.lent ? undefined : record.owner;
      if (step === 'serve') return { moved, next: { served: serve(record, conditions, started, request.aliasOf) } };
      return { moved, next: step === 'refuse' ? refusal(key, record, conditions) : step };
    });
    if (moved) meter.move(moved);
    if (next instanceof KeyUnavailable) throw next;
    return next;
  }

  /** This proxy may not copy. A request that needs no move is served by the owner, and the rest wait for another's relay. */
  private async leaveToOthers(key: string, request: Request, next: Waiting): Promise<void> {
    if (next === 'copy' && !request.pinned) request.impatient = true;
    else if (next === 'copy' && request.wanted === 'legacy' && !request.ownerDown) request.ownerDown = true;
    else await this.context.keys.nextChange(key);
  }

  private async copyFor(key: string, request: Request, next: Waiting, timeLeft: number): Promise<void> {
    const { clock, config, keys } = this.context;
    const { wanted } = request;
    if (!request.ownerDown && this.ownerIsDown(wanted)) {
      request.ownerDown = true;
      return;
    }
    const stalled = !request.pinned && next === 'copy' && clock.now() < this.stalledUntil[wanted];
    if (stalled && this.copier.size >= 2 * config.concurrency) {
      request.impatient = true;
      return;
    }
    const copy = this.copy(key, wanted);
    const result = stalled ? undefined : await within(clock, timeLeft, copy);
    if (result) {
      learn(request, result);
      if (result.status === 'busy') await keys.nextChange(key);
      return;
    }
    request.impatient = true;
    if (!stalled && timeLeft > config.wait / 2) this.stalledUntil[wanted] = clock.now() + STALL * config.wait;
    // With slow sides no copy would ever fit into a request's wait, so the move goes on without the request.
    this.moveAfter(key, request, copy).catch(() => {});
  }

  private async moveAfter(key: string, { wanted, dial }: Request, copy: Promise<CopyResult>): Promise<void> {
    const request: Request = { wanted, writing: false, verified: undefined, impatient: true, hold: 0, dial };
    learn(request, await copy);
    if (request.verified !== undefined || request.ownerDown) await this.step(key, request, () => {});
  }

  /** Going back must not depend on modern, so a modern that is slow counts as unreachable. */
  private copy(key: string, wanted: Side): Promise<CopyResult> {
    return this.copier.copy(key, wanted === 'legacy' ? { patience: this.context.config.wait * 0.8 } : {});
  }

  /** A request that was waiting for its copy must not take a key to modern after a rollback has said that it is done. */
  private isWithdrawn(key: string, { wanted, pinned, dial }: Request): boolean {
    const { toggles } = this.context;
    return wanted === 'modern' && !pinned && toggles.values().percent < dial && toggles.wanted(key) === 'legacy';
  }

  private ownerIsDown(wanted: Side): boolean {
    const { health } = this.context;
    return wanted === 'legacy' && health.unreachable(other(wanted)) && !health.outage(wanted);
  }
}

type Waiting = Exclude<Step, 'serve' | 'refuse'>;

/** `started` is a time on the monotonic clock from before the transaction. `aliasOf`: see CopyResult. */
type Serve<T> = (record: KeyRecord, conditions: Conditions, started: number, aliasOf: string | undefined) => T;

/** Only the side that got a write's first try can know a retry for what it is. Gives a refusal if that side is barred. */
function pinToFirstTry(record: KeyRecord, request: Request, { now, retired }: Conditions): KeyUnavailable | undefined {
  const first = firstTry(record.tries, request.retryId, now);
  if (!first) return undefined;
  if (first.side !== request.wanted && (request.pinned || retired)) {
    const why = `The first try with this Idempotency-Key went to ${first.side}, which cannot take this one.`;
    return new KeyUnavailable(why, retired ? Math.ceil((first.until - now) / 1000) : 1);
  }
  // What was learnt of the owner was learnt for a move the other way.
  if (first.side !== request.wanted) request.ownerDown = false;
  request.wanted = first.side;
  request.pinned = true;
  return undefined;
}

function learn(request: Request, { status, version, ownerUnreachable, aliasOf }: CopyResult): void {
  request.aliasOf ??= aliasOf;
  if (status === 'current') request.verified = version;
  else if (status !== 'busy') request.impatient = true;
  if (ownerUnreachable) request.ownerDown = true;
}

function refusal(key: string, record: KeyRecord, conditions: Conditions): KeyUnavailable {
  const { state } = reportOn(key, record, conditions);
  const seconds = state === 'doubt' ? Math.ceil((settledAt(record) - conditions.now) / 1000) : 1;
  return new KeyUnavailable(`This entity is being synchronised (${state}); try again shortly.`, Math.max(seconds, 1));
}
