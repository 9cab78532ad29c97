import type { Side } from '../../../config/values.js';
import { joinKey } from '../../routing/index.js';
import { forEachAtOnce } from '../background.js';
import { isBeingDeleted } from '../rules/record.js';
import { isSilence, SideFault } from '../sides/fault.js';
import { KeyFormat } from '../sides/key-format.js';
import type { Listing } from '../sides/side.js';
import { KeySet } from './key-set.js';
import { NumberedKeys } from './numbered-keys.js';
import { type JobTools, type Run, roomFor } from './run.js';
import { ledgerSource, pagesOf } from './sources.js';
import { addFinding } from './tally.js';

/** A delete can shift a key off its page, and a new key may arrive after its page was read; neither happens each time. */
const WALKS = 3;
const MOST_SUSPECTS = 1000;

/** `present`: the coverage's own side has the entity. `absent`: nothing was there, and that is no finding so far. */
export type Visited = 'present' | 'absent' | undefined;
export type Visit = (key: string) => Promise<Visited>;

/**
 * Takes a job through every key once, whichever list or ledger names it, and finds out whether the lists told the
 * truth. `side` is the one whose list should hold every key that it has; it is walked first.
 */
export class Coverage {
  readonly numbered = new NumberedKeys();
  /** Keys that the side has and its list did not give. */
  private readonly unlisted = new Set<string>();
  private readonly seen = new KeySet();
  private readonly absent = new KeySet();
  private readonly unreadable = new KeySet();
  private readonly brokenOff: Partial<Record<Side, string | undefined>> = {};
  private example: string | undefined;
  private counted = 0;
  private finished = 0;

  constructor(
    private readonly tools: JobTools,
    private readonly run: Run,
    private readonly side: Side,
    private readonly visit: Visit,
  ) {}

  /** Visits the keys of one page of a list. Those in `done` were visited by a run that was interrupted. */
  async listed(keys: string[], done?: ReadonlySet<string>): Promise<void> {
    const fresh = this.unseen(keys);
    const due = done ? fresh.filter((key) => !done.has(key)) : fresh;
    this.count(fresh.length - due.length);
    await this.each(due, (key) => this.look(key));
  }

  /** `onPage` stands in for `listed`. */
  async list(side: Side, onPage = (keys: string[]) => this.listed(keys)): Promise<void> {
    const { listing } = this.tools.sides[side];
    if (!listing) return;
    for await (const { keys, brokenOff, doubt } of pagesOf(listing, this.run.pace)) {
      this.brokenOff[side] ??= brokenOff;
      if (doubt) this.run.warnings.push(`The list of ${side} may be cut short: ${doubt}. Check its paging.`);
      if (side === this.side) await onPage(keys);
      else await this.each(this.unseen(keys), (key) => this.lookAtUnlisted(key));
    }
  }

  /** The ledger's keys that no list gave. With `onlyAsk` they are not visited, and just tell on the list. */
  async ledger(onlyAsk = false): Promise<void> {
    if (onlyAsk && this.tools.sides[this.side].absenceIsCertain) return;
    for await (const { keys } of pagesOf(ledgerSource(this.tools), this.run.pace, { rest: 1 })) {
      if (!onlyAsk) await this.each(this.unseen(keys), (key) => this.lookAtUnlisted(key));
      else if (this.unlisted.size < MOST_SUSPECTS) await this.ask(keys.filter((key) => !this.seen.has(key)));
    }
  }

  /** Asks the sides for some of the numbers that no list and no ledger row has. */
  async gaps(sides: Side[], onlyAsk = false): Promise<void> {
    const format = new KeyFormat(this.tools.migration);
    const settings = this.tools.config[this.side];
    const each = 'list' in settings ? settings.list?.each?.[format.names[0] ?? ''] : undefined;
    const prefixes =
      format.names.length < 2
        ? ['']
        : format.names.length > 2
          ? []
          : (each ?? []).map((part) => joinKey({ part, id: '' }, ['part', 'id']));
    const guesses = this.numbered
      .missing(() => this.tools.clock.random(), prefixes)
      .filter((key) => format.normalise(key) === key);
    for (const side of sides) {
      // A table's listing is all of its rows.
      if (this.tools.sides[side].absenceIsCertain || guesses.length === 0) continue;
      const madeUp = await this.peek(side, format.madeUp(this.example ?? guesses[0] ?? ''));
      if (madeUp === 'present') {
        this.run.warnings.push(`Gaps between keys were not tried on ${side}: it gives an entity for any key.`);
        continue;
      }
      await this.each(guesses, async (key) => {
        const found = this.seen.has(key) ? undefined : await this.peek(side, key);
        const hidden = found === 'forbidden' && madeUp === 'absent';
        if (found !== 'present' && !hidden) return;
        if (onlyAsk) this.unlisted.add(key);
        else if (this.unseen([key]).length > 0) await this.lookAtUnlisted(key);
      });
    }
  }

  /**
   * Walks a list again for as long as something may have been missed. Gives what is then still wrong with it as a whole;
   * keys that it names and the side does not give become findings.
   */
  async settle(side: Side): Promise<string[]> {
    const { listing } = this.tools.sides[side];
    if (!listing) return [];
    const doubted = (): boolean => this.brokenOff[side] !== undefined || (side === this.side && this.unlisted.size > 0);
    let again = listing.shifts || this.absent.size > 0;
    let example: string | undefined;
    for (let walk = 0; walk < WALKS && (again || doubted()); walk++) {
      again = await this.relist(side, listing);
      if (side === this.side) example = await this.stillUnlisted();
    }
    const name = side === 'legacy' ? 'Legacy' : 'Modern';
    const setting = `sync.${side}.list`;
    if (example !== undefined) {
      const risk = side === 'legacy' ? 'others may never have been copied' : 'entities that it alone has may be missed';
      const otherwise = side === 'legacy' ? ', or remove that and backfill from a file of keys' : '';
      return [
        `${name} has key ${example}, but its list leaves it out, so ${risk}: ` +
          `check the paging and the filters in ${setting} and the rights of its account${otherwise}.`,
      ];
    }
    if (side === 'legacy' && this.seen.size === 0 && !this.tools.sides.legacy.absenceIsCertain)
      this.run.warnings.push(
        `Legacy's list is empty. If it has entities, check ${setting} and the rights of its account.`,
      );
    const why = this.brokenOff[side];
    return why === undefined ? [] : [`${name}'s list breaks off: ${why}. Check the paging in ${setting}.`];
  }

  /** True if it gave keys that nothing had named before. */
  private async relist(side: Side, listing: Listing): Promise<boolean> {
    let [news, brokenOff]: [number, string | undefined] = [0, undefined];
    for await (const page of pagesOf(listing, this.run.pace, { rest: 1, again: true })) {
      brokenOff ??= page.brokenOff;
      if (side === this.side) for (const key of page.keys) this.unlisted.delete(key);
      const doubtful = page.keys.filter((key) => this.absent.has(key) && this.unreadable.add(key));
      await this.each(doubtful, (key) => this.readListed(side, key));
      const fresh = this.unseen(page.keys);
      if (fresh.length > 0) news += (await this.tools.keys.unknown(fresh)).length;
      await this.each(fresh, (key) => this.look(key));
    }
    this.brokenOff[side] = brokenOff;
    return news > 0;
  }

  /** The key was absent, and has been listed since. So unless it is there now, the list and the read disagree. */
  private async readListed(side: Side, key: string): Promise<void> {
    const { sides, absence, keys } = this.tools;
    const found = await this.run.pace.persist(async () => {
      if ((await sides[side].read(key)) ?? (await absence.confirmAbsence(side, key))) return 'present';
      return (await sides[side].access.saysDeleted?.(key)) ? 'deleted' : 'absent';
    });
    if (found === 'present') await this.visit(key);
    const record = await keys.get(key);
    if (found !== 'absent' || record.life === 'deleted' || isBeingDeleted(record)) return;
    const why = `${side} lists it, but its read says that there is no such entity; check what sync.${side} may read`;
    addFinding(this.run.tally, { key, kind: 'failed', fields: [], why });
  }

  private async stillUnlisted(): Promise<string | undefined> {
    for (const key of this.unlisted) {
      const found = await this.peek(this.side, key);
      if (found === 'present' || found === 'forbidden') return key;
      this.unlisted.delete(key);
    }
    return undefined;
  }

  private ask(keys: string[]): Promise<void> {
    return this.each(keys, async (key) => {
      if ((await this.peek(this.side, key)) === 'present') this.unlisted.add(key);
    });
  }

  /** A guess that the side refuses must not count against its health, so only an answer that has something is judged. */
  private peek(side: Side, key: string): Promise<Visited | 'forbidden'> {
    const { sides } = this.tools;
    return this.run.pace.persist(async () => {
      try {
        return (await sides[side].access.read(key)) && (await sides[side].read(key)) ? 'present' : 'absent';
      } catch (error) {
        if (!(error instanceof SideFault) || isSilence(error)) throw error;
        return error.facts.status === 401 || error.facts.status === 403 ? 'forbidden' : undefined;
      }
    });
  }

  private unseen(keys: string[]): string[] {
    const fresh = keys.filter((key) => this.seen.add(key));
    for (const key of fresh) this.numbered.add(key);
    this.example ??= fresh[0];
    return fresh;
  }

  private async look(key: string): Promise<Visited> {
    const visited = await this.visit(key);
    if (visited === 'absent') this.absent.add(key);
    this.count(1);
    return visited;
  }

  private async lookAtUnlisted(key: string): Promise<void> {
    if ((await this.look(key)) === 'present' && this.unlisted.size < MOST_SUSPECTS) this.unlisted.add(key);
  }

  /** A run that resumes starts with a count that it then reaches again. */
  private count(more: number): void {
    this.counted += more;
    this.run.tally.done = Math.max(this.run.tally.done, this.counted);
  }

  private each(keys: string[], work: (key: string) => Promise<unknown>): Promise<void> {
    return forEachAtOnce(
      keys,
      () => roomFor(this.tools, this.run, this.finished),
      async (key) => {
        await this.run.pace.turn();
        await work(key);
        this.finished++;
      },
    );
  }
}
