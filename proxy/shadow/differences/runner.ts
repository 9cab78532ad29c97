import { LimitError, type Mappings } from '../../../acl/index.js';
import type { Route } from '../../routing/types.js';
import { PairDiffer } from './examine.js';
import { DiffThread } from './thread.js';
import type { AnsweredPair, DiffResult, DiffSettings } from './types.js';

/** Bodies up to this size, also after decompression, take too little time to be worth a trip to another thread. */
const SMALL_BODY = 32 * 1024;

export class DiffRunner {
  private readonly inline: PairDiffer;
  private readonly thread: DiffThread;

  constructor(settings: DiffSettings, routes: readonly Route[], mappings: Mappings) {
    const limits = { nesting: settings.limits.nesting, body: Math.min(SMALL_BODY, settings.limits.body) };
    this.inline = new PairDiffer(settings, routes, mappings, limits);
    this.thread = new DiffThread(settings);
  }

  async examine(pair: AnsweredPair): Promise<DiffResult> {
    try {
      return this.inline.examine(pair);
    } catch (error) {
      if (!(error instanceof LimitError)) throw error;
      return this.thread.examine(pair);
    }
  }

  close(): Promise<void> {
    return this.thread.close();
  }
}
