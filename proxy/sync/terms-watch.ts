import { Rounds } from './background.js';
import type { Context } from './context.js';
import type { Field } from './rules/record.js';

const EVERY = 1000;
/** Milliseconds of silence after which the proxies with some terms are taken to be gone. */
const GONE_AFTER = 6000;
const REMEMBERED = 20;

export const SUPERSEDED =
  'another proxy has a newer mapping or newer rules of comparison, so this one leaves the copying to it';

interface TermsInForce {
  /** In the order in which they were first seen, each with the fields that its mapping lists. */
  seen: { terms: string; fields: Field[] }[];
  /** In the order in which they were last brought in. */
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
  known = false;
  private covered = new Set<string>();
  private isSuperseded = false;
  /** A proxy that is started with earlier terms, and outlasts the later ones, was started to bring them back. */
  private starting = true;

  constructor(private readonly context: Context) {
    this.rounds = new Rounds(context, "the look at other proxies' mappings", async () => {
      await this.look();
      return context.store.shared ? EVERY : Number.POSITIVE_INFINITY;
    });
  }

  superseded(): string | undefined {
    return this.isSuperseded ? SUPERSEDED : undefined;
  }

  /** Whether this proxy may copy writes that were served under these terms: its own, or earlier ones with no more fields. */
  async covers(terms: string[]): Promise<boolean> {
    const covered = (): boolean => terms.every((each) => this.covered.has(each));
    if (covered()) return true;
    await this.look();
    return covered();
  }

  async look(): Promise<void> {
    const { store, shapes, mapping, name, log } = this.context;
    const { terms, fields } = shapes;
    const { holder } = store;
    const inForce = await store.documents.update<TermsInForce, TermsInForce>(`terms/${name}`, (stored, now) => {
      const order = stored?.order ?? [];
      const place = order.indexOf(terms);
      const earlier = stored !== undefined && place >= 0 && place < order.indexOf(stored.active);
      const alone = !store.shared || (this.starting && stored?.holder === holder);
      if (earlier && !alone && now - stored.seenAt < GONE_AFTER) return { result: stored };
      const newest = place < 0 || (earlier && this.starting);
      const reordered = newest ? [...order.filter((each) => each !== terms), terms].slice(-REMEMBERED) : order;
      const known = stored?.seen ?? [];
      const seen = known.some((each) => each.terms === terms)
        ? known
        : [...known, { terms, fields }].slice(-REMEMBERED);
      const next = { seen, order: reordered, active: terms, holder, seenAt: now };
      return { next, result: next };
    });
    const superseded = inForce.active !== terms;
    if (superseded !== this.isSuperseded) log.warn(superseded ? SUPERSEDED : 'this proxy copies again');
    const upToOurs = inForce.seen.slice(0, inForce.seen.findIndex((each) => each.terms === terms) + 1);
    const carried = upToOurs.filter((each) => !each.fields.some((field) => mapping.omits(field)));
    this.covered = new Set([terms, ...carried.map((each) => each.terms)]);
    this.isSuperseded = superseded;
    this.starting &&= superseded;
    this.known = true;
  }
}
