import { hash } from 'node:crypto';
import type { Side } from '../../config/values.js';
import { Rounds } from './background.js';
import type { Context } from './context.js';
import { REMEMBERED } from './rules/first-tries.js';

const SWEEP_EVERY = 300_000;
const PAGE = 500;

interface FirstTry {
  side: Side;
  until: number;
  retried?: true;
}

/** Sends a create that is retried with its Idempotency-Key to the side that got it first, wherever the dial is now. */
export class RetriedCreates {
  readonly rounds: Rounds;
  private readonly prefix: string;

  constructor(private readonly context: Context) {
    this.rounds = new Rounds(context, 'the sweep of idempotency keys', () => this.sweep());
    this.prefix = `idempotency/${context.name}/`;
  }

  claim(idempotencyKey: string, wanted: Side): Promise<FirstTry> {
    return this.context.store.documents.update<FirstTry, FirstTry>(this.nameOf(idempotencyKey), (first, now) => {
      const until = now + REMEMBERED;
      const next: FirstTry = first ? { side: first.side, until, retried: true } : { side: wanted, until };
      return { next, result: next };
    });
  }

  /** For a first try that made nothing. True if no retry was sent after it, so that the other side is free to. */
  release(idempotencyKey: string): Promise<boolean> {
    return this.context.store.documents.update<FirstTry, boolean>(this.nameOf(idempotencyKey), (first) =>
      first?.retried ? { result: false } : { next: null, result: true },
    );
  }

  private nameOf(idempotencyKey: string): string {
    return this.prefix + hash('sha256', idempotencyKey, 'base64url');
  }

  private async sweep(): Promise<number> {
    const { store, closing } = this.context;
    const now = await store.now();
    for (let after: string | undefined = this.prefix; after !== undefined && !closing.aborted; ) {
      const page: { name: string; value: FirstTry }[] = await store.documents.list(this.prefix, { after, limit: PAGE });
      const forget = (name: string): Promise<void> =>
        store.documents.update<FirstTry, void>(name, (first) => ({
          ...(first && first.until < now && { next: null }),
          result: undefined,
        }));
      await Promise.all(page.filter(({ value }) => value.until < now).map(({ name }) => forget(name)));
      after = page[PAGE - 1]?.name;
    }
    return SWEEP_EVERY;
  }
}
