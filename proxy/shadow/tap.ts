import type { HttpAnswer } from '../../acl/index.js';
import type { Side } from '../../config/values.js';
import { unfit } from './comparable.js';
import type { Pair } from './comparer.js';
import { TOO_LARGE } from './differences/thread.js';
import type { Tap } from './types.js';

export type Tapped = NonNullable<Pair['answered']> | { reason: string };

/** Collects a client's answer, and calls `done` once: with all of it, or with why it is of no use. */
export class AnswerTap implements Tap {
  private readonly start = performance.now();
  private chunks: Buffer[] = [];
  private size = 0;
  private from: { side: Side; head: Omit<HttpAnswer, 'body'> } | undefined;
  private over = false;

  constructor(
    private readonly maxBody: number,
    private readonly done: (tapped: Tapped) => void,
  ) {}

  private finish(tapped: Tapped): void {
    if (this.over) return;
    this.over = true;
    this.chunks = [];
    this.done(tapped);
  }

  head(side: Side, head: Omit<HttpAnswer, 'body'>): void {
    this.from = { side, head };
    const reason = unfit(head);
    if (reason) this.finish({ reason });
  }

  data(chunk: Buffer): void {
    if (this.over) return;
    this.size += chunk.length;
    this.chunks.push(chunk);
    if (this.size > this.maxBody) this.finish({ reason: TOO_LARGE });
  }

  end(): void {
    if (this.over || !this.from) return;
    const { side, head } = this.from;
    const { status, statusText, headers } = head;
    const answer = { status, statusText, headers, body: Buffer.concat(this.chunks, this.size), raw: false };
    this.finish({ side, answer, milliseconds: performance.now() - this.start });
  }

  cancel(): void {
    this.finish({ reason: 'the client got no whole answer' });
  }
}
