import type { Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { type Intent, recordIntent } from '../rules/copies.js';
import type { CopyClaim } from '../rules/verdicts.js';
import { SideFault } from '../sides/fault.js';
import type { PreparedWrite, Reading } from '../sides/side.js';
import type { Tools } from './options.js';

/** A write that a copy is about to make. */
export interface PlannedWrite {
  side: Side;
  prepared: PreparedWrite;
  /** What it replaces, and with what; undefined for no entity. */
  found: Reading | undefined;
  document: Value | undefined;
}

/** The writing half of a copy: nothing is sent that the ledger does not know of. */
export class CopyWriter {
  wrote = false;
  /** The ledger has recorded the write, whatever became of it. */
  recorded = false;
  /** The write may still land. */
  doubt = false;
  /** The write carries a change that no write or announcement explains. */
  unexplained = false;

  constructor(
    private readonly tools: Tools,
    private readonly key: string,
    private readonly claim: CopyClaim,
  ) {}

  plan(side: Side, document: Value | undefined, found: Reading | undefined, whole = false): PlannedWrite {
    return { side, found, document, prepared: this.tools.sides[side].prepare(this.key, document, found, whole) };
  }

  /** Records the intent durably, then writes. False if the ledger did not allow it. */
  async send({ side, prepared, found, document }: PlannedWrite, intent: Intent): Promise<boolean> {
    const { keys, sides, clock, config, kept } = this.tools;
    const { key, claim, unexplained } = this;
    const { timeout } = sides[side];
    const deadline = clock.now() + timeout;
    // Side by side, so that the two can share a commit.
    [this.recorded] = await Promise.all([
      keys.change(key, true, (record, { now }) =>
        recordIntent(record, claim, intent, { deadline: now + timeout, until: now + timeout + config.settle }, now),
      ),
      side === 'legacy' && found && kept.add(key, claim, { before: found.document, after: document, unexplained }),
    ]);
    if (!this.recorded) return false;
    try {
      await prepared.send(deadline);
      this.wrote = true;
      return true;
    } catch (error) {
      this.doubt = !(error instanceof SideFault) || error.facts.doubt === true;
      throw error;
    }
  }
}
