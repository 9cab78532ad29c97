import { Rounds } from './background.js';
import type { Context } from './context.js';

const EVERY = 1000;
/** Milliseconds of silence after which the proxies with some terms are taken to be gone. */
const GONE_AFTER = 6000;
const REMEMBERED = 20;

export const SUPERSEDED =
  'another proxy has a newer mapping or newer rules of comparison, so this one leaves the copying to it';

interface TermsInForce {
  /** Oldest first. */
  order: string[];
  /** The terms under which copies are made now, with the proxy that last said so. */
  active: string;
  holder: string;
  seenAt: number;
}

/**
 * In a rolling deploy, a proxy with the old mapping would copy a new field as if it were not there, and call the key
 * current. So among proxies that share a store, only those with the newest terms copy.
 */
export class TermsWatch {
  readonly rounds: Rounds;
  /** False until the first look. */
  known: boolean;
  private order: string[] = [];
  private isSuperseded = false;
  /** A proxy that is started with earlier terms, and outlasts the later ones, was started to bring them back. */
  private starting = true;

  constructor(private readonly context: Context) {
    this.known = !context.store.shared;
    this.rounds = new Rounds(context, "the look at other proxies' mappings", async () => {
      if (!context.store.shared) return Number.POSITIVE_INFINITY;
      await this.look();
      return EVERY;
    });
  }

  superseded(): string | undefined {
    return this.isSuperseded ? SUPERSEDED : undefined;
  }

  /** Whether this proxy may copy writes that were served under these terms. */
  async covers(terms: string[]): Promise<boolean> {
    const { store, shapes } = this.context;
    const covered = (): boolean => {
      const known = this.order.slice(0, this.order.indexOf(shapes.terms) + 1);
      return terms.every((each) => each === shapes.terms || known.includes(each));
    };
    if (!store.shared || covered()) return true;
    await this.look();
    return covered();
  }

  async look(): Promise<void> {
    const { store, shapes, name, log } = this.context;
    const { terms } = shapes;
    const { holder } = store;
    const inForce = await store.documents.update<TermsInForce, TermsInForce>(`terms/${name}`, (stored, now) => {
      const order = stored?.order ?? [];
      const place = order.indexOf(terms);
      const earlier = stored !== undefined && place >= 0 && place < order.indexOf(stored.active);
      const reloaded = this.starting && stored?.holder === holder;
      if (earlier && !reloaded && now - stored.seenAt < GONE_AFTER) return { result: stored };
      const newest = place < 0 || (earlier && this.starting);
      const reordered = newest ? [...order.filter((each) => each !== terms), terms].slice(-REMEMBERED) : order;
      const next = { order: reordered, active: terms, holder, seenAt: now };
      return { next, result: next };
    });
    const superseded = inForce.active !== terms;
    if (superseded !== this.isSuperseded) log.warn(superseded ? SUPERSEDED : 'this proxy copies again');
    this.order = inForce.order;
    this.isSuperseded = superseded;
    this.starting &&= superseded;
    this.known = true;
  }
}
