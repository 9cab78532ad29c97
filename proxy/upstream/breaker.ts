import type { BreakerConfig } from '../../config/sections/upstream.js';
import type { BreakerState } from './types.js';

export type BreakerDecision = 'refused' | 'ordinary' | 'probe';
/** `unknown`: the request ended in a way that says nothing about the upstream, such as a client hanging up. */
export type CallResult = 'good' | 'bad' | 'unknown';

/** Opens after failures in a row. Once cooled down it lets one probe through, whose result closes or opens it. */
export class Breaker {
  private failures = 0;
  private openedAt: number | undefined;
  private probing = false;

  constructor(
    private readonly config: BreakerConfig,
    private readonly onChange: (state: BreakerState) => void,
    private readonly now: () => number = () => performance.now(),
  ) {}

  state(): BreakerState {
    if (this.openedAt === undefined) return 'closed';
    return this.now() - this.openedAt < this.config.cooldown ? 'open' : 'half-open';
  }

  permit(): BreakerDecision {
    const state = this.state();
    if (state === 'closed') return 'ordinary';
    if (state === 'open' || this.probing) return 'refused';
    this.probing = true;
    return 'probe';
  }

  record(decision: BreakerDecision, result: CallResult): void {
    if (decision === 'probe') this.probing = false;
    // A request let through before it opened is old news.
    else if (this.openedAt !== undefined) return;
    if (result === 'good') {
      this.failures = 0;
      this.openedAt = undefined;
      if (decision === 'probe') this.onChange('closed');
    } else if (result === 'bad' && ++this.failures >= this.config.failures) {
      this.openedAt = this.now();
      if (decision !== 'probe') this.onChange('open');
    }
  }
}
