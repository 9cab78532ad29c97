import { LimitError, type Mappings } from '../../../acl/index.js';
import type { Route } from '../../routing/types.js';
import { Examiner } from './examine.js';
import { JudgeThread } from './thread.js';
import type { Evidence, JudgeSettings, Verdict } from './types.js';

/** Bodies up to this size, also after decompression, take too little time to be worth a trip to another thread. */
const SMALL_BODY = 32 * 1024;

export class Judge {
  private readonly inline: Examiner;
  private readonly thread: JudgeThread;

  constructor(settings: JudgeSettings, routes: readonly Route[], mappings: Mappings) {
    const limits = { nesting: settings.limits.nesting, body: Math.min(SMALL_BODY, settings.limits.body) };
    this.inline = new Examiner(settings, routes, mappings, limits);
    this.thread = new JudgeThread(settings);
  }

  async examine(evidence: Evidence): Promise<Verdict> {
    try {
      return this.inline.examine(evidence);
    } catch (error) {
      if (!(error instanceof LimitError)) throw error;
      return this.thread.examine(evidence);
    }
  }

  close(): Promise<void> {
    return this.thread.close();
  }
}
