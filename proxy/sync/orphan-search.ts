import type { Side } from '../../config/values.js';
import { forEachAtOnce } from './background.js';
import type { Copier } from './copy/copier.js';
import type { Tools } from './copy/options.js';
import { recordCreate } from './rules/changes.js';
import { type KeyPage, type Listing, type Position, TOP } from './sides/side.js';

const LEAD = 3000;
const AT_ONCE = 4;
const MOST_WALKS = 3;

/** `interrupted` is to be run again. `broken off`: the list never came to its end, and may hide an orphan. */
export type SearchResult = { is: 'whole' | 'interrupted' } | { is: 'broken off'; why: string };

/** Copies every key that a side lists and the ledger does not know. `creates` of them are explained. */
export class OrphanSearch {
  private found = 0;

  constructor(
    private readonly tools: Tools,
    private readonly copier: Copier,
    private readonly side: Side,
    private readonly creates: number,
  ) {}

  async run(listing: Listing): Promise<SearchResult> {
    let [wholeWalks, why] = [0, ''];
    for (let walks = 0; walks < MOST_WALKS; walks++) {
      const walk = await this.walk(listing);
      if (!walk) return { is: 'interrupted' };
      if (walk.brokenOff !== undefined) why = walk.brokenOff;
      // A delete can shift an orphan onto a page that was read already, but hardly twice.
      else if (++wholeWalks > 1 || !listing.shifts || walk.pages < 2) break;
    }
    return wholeWalks > 0 ? { is: 'whole' } : { is: 'broken off', why };
  }

  /** Undefined if this proxy is stopping, or another one searches. */
  private async walk(listing: Listing): Promise<{ pages: number; brokenOff: string | undefined } | undefined> {
    const { store, keys, closing, name } = this.tools;
    let [pages, brokenOff]: [number, string | undefined] = [0, undefined];
    for (let at: Position | undefined = TOP; at; pages++) {
      if (closing.aborted || !(await store.lead(`orphans/${name}`, LEAD))) return undefined;
      const page: KeyPage<Position> = await listing.page(at);
      await forEachAtOnce(await keys.unknown(page.keys), AT_ONCE, (key) => this.adopt(key));
      brokenOff ??= page.brokenOff;
      at = page.next;
    }
    return { pages, brokenOff };
  }

  private async adopt(key: string): Promise<void> {
    const { toggles, keys, closing } = this.tools;
    const orphan = this.found++ < this.creates;
    // Once retired, a key without a row is modern's, and legacy may be gone.
    if (toggles.retired()) return keys.change(key, true, (record, { now }) => recordCreate(record, this.side, now));
    if (closing.aborted) throw new Error('the proxy is stopping');
    const { status, why } = await this.copier.copy(key, { insist: true, orphan });
    if (status === 'nothing') this.found--;
    if (status === 'outage') throw new Error(why);
  }
}
