import type { Side } from '../../../config/values.js';
import type { Transaction } from '../../store/types.js';
import { Rounds } from '../background.js';
import type { Context } from '../context.js';
import { digest } from '../copy/tokens.js';

/** Milliseconds between looks for a stop that another proxy has made. */
const EVERY = 2000;

interface Allowance {
  /** Digests of the addresses at which the sides are believed. */
  addresses: Record<Side, string>;
  /** The keys whose unexplained change was let through lately. */
  recent: { key: string; at: number }[];
  tooMany?: true;
}

/** Why unexplained changes are conflicts. */
export type Stop = { cause: 'many' } | { cause: 'address'; side: Side };

/**
 * A change on modern that no write or announcement explains may be a person's correction, or a bad deploy, a restored
 * backup or the wrong database. A few reach legacy. Many do not, and none does from a side at a new address.
 */
export class UnexplainedChanges {
  /** Notes the addresses when the proxy starts, so that the next start can tell a change. */
  readonly rounds: Rounds;
  /** False where the last look found no stop, which spares the common path a look of its own. */
  mayBeStopped = true;
  private noted = false;
  private readonly document: string;
  private readonly addresses: Record<Side, string>;

  constructor(private readonly context: Context) {
    const { legacy, modern } = context.sides;
    this.document = `unexplained/${context.name}`;
    this.addresses = { legacy: digest(legacy.address), modern: digest(modern.address) };
    this.rounds = new Rounds(context, "the note of the sides' addresses", async () => {
      if (!this.noted) {
        const { rows } = await context.keys.ledger.counts();
        const fresh = rows.legacy + rows.modern === 0;
        await this.update((stored) => ({ ...((fresh || !stored) && { next: this.blank() }), result: undefined }));
        this.noted = true;
      }
      await this.stopped();
      return context.store.shared ? EVERY : Number.POSITIVE_INFINITY;
    });
  }

  /** Counts the key's change, and says whether it may reach legacy. */
  async admit(key: string): Promise<boolean> {
    const { most, within } = this.context.config.unexplained;
    const answer = await this.update<'admitted' | 'stopped' | 'too many'>((stored = this.blank(), now) => {
      if (this.stopOf(stored)) return { result: 'stopped' };
      // A copy that is tried again counts once.
      const others = stored.recent.filter((each) => each.key !== key && each.at > now - within);
      if (others.length >= most) return { next: { ...stored, recent: [], tooMany: true }, result: 'too many' };
      return { next: { ...stored, recent: [...others, { key, at: now }] }, result: 'admitted' };
    });
    if (answer !== 'admitted') this.mayBeStopped = true;
    if (answer === 'too many') this.context.log.error({ key }, this.sentence({ cause: 'many' }));
    if (answer === 'admitted') this.context.log.info({ key }, 'an unexplained change on modern is copied to legacy');
    return answer === 'admitted';
  }

  async stopped(): Promise<Stop | undefined> {
    const stored = await this.context.store.documents.get<Allowance>(this.document);
    const stop = stored && this.stopOf(stored);
    this.mayBeStopped = stop !== undefined;
    return stop;
  }

  /** Whether legacy is at another address than the one at which it is believed. */
  async legacyHasMoved(): Promise<boolean> {
    const stored = this.mayBeStopped ? await this.context.store.documents.get<Allowance>(this.document) : undefined;
    return stored !== undefined && stored.addresses.legacy !== this.addresses.legacy;
  }

  /** Conflicts that the stop has made stay, for a person to resolve. */
  async resume(): Promise<boolean> {
    const resumed = await this.update((stored) => ({
      next: this.blank(),
      result: Boolean(stored && this.stopOf(stored)),
    }));
    if (resumed) this.context.log.info('unexplained changes on modern may reach legacy again');
    return resumed;
  }

  sentence(stop: Stop): string {
    const { name, config } = this.context;
    const resume = `run "strangler conflicts ${name} --resume"`;
    if (stop.cause === 'address') {
      return (
        `The address of ${stop.side} has changed, so a change that no write or announcement explains is a ` +
        `conflict, and is not copied. If it holds the same data as before, ${resume}.`
      );
    }
    return (
      `More than ${config.unexplained.most} keys changed on modern with no write or announcement to explain it, so ` +
      `such changes are now conflicts. "strangler restore ${name} --since TIME" shows what reached legacy before. ` +
      `Once modern is sound, ${resume}.`
    );
  }

  private stopOf({ tooMany, addresses }: Allowance): Stop | undefined {
    if (tooMany) return { cause: 'many' };
    const side = (['modern', 'legacy'] as const).find((each) => addresses[each] !== this.addresses[each]);
    return side && { cause: 'address', side };
  }

  private blank(): Allowance {
    return { addresses: this.addresses, recent: [] };
  }

  private update<Result>(transaction: Transaction<Allowance, Result>): Promise<Result> {
    return this.context.store.documents.update(this.document, transaction);
  }
}
