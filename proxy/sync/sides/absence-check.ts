import type { Side } from '../../../config/values.js';
import type { KeyedRow } from '../../store/types.js';
import type { Context } from '../context.js';
import { ABSENT, isBeingDeleted } from '../rules/record.js';
import { recordOf } from '../rules/row.js';
import { lookRepeatedly, THOROUGH_LOOKS } from './balancer.js';
import { SideFault } from './fault.js';
import { type Fit, type KeyPage, type Listing, type Position, type Reading, spread, TOP } from './side.js';

const NEAR = 25;
const PAGE = 500;
const MOST_PAGES = 40;
const LISTED_PAGES = 3;

function unlessEntity(error: unknown): undefined {
  if (error instanceof SideFault && error.facts.notEntity) return undefined;
  throw error;
}

/** Asks a side for other entities, to tell what it says of one key from what it says of all. */
export class AbsenceCheck {
  constructor(
    private readonly context: Context,
    private readonly listings: Record<Side, Listing | undefined>,
  ) {}

  /**
   * Reads again an entity that seemed absent. A side that is being deployed may answer 404 to everything, so the
   * absence counts only if the side shows another entity between the two reads. `thorough` is for where one URL may hide
   * several instances, of which only some do so.
   */
  async confirmAbsence(side: Side, key: string, fit?: Fit, thorough = false): Promise<Reading | undefined> {
    if (this.context.sides[side].absenceIsCertain) return undefined;
    if (!(await this.serves(side, key))) {
      const fault = new SideFault(side, `${side} answers 404 for every entity that it should have`, { down: true });
      this.context.health.failed(key, 'read', fault);
      throw fault;
    }
    const read = (): Promise<Reading | undefined> => this.context.sides[side].read(key, fit);
    return thorough ? lookRepeatedly(this.context.clock, THOROUGH_LOOKS, read) : read();
  }

  /** Whether a fault is the whole side's, and not this key's. */
  async isOutage(fault: SideFault, key: string): Promise<boolean> {
    const { health } = this.context;
    if (fault.facts.data || fault.facts.notEntity) return false;
    if (fault.facts.status === 429 || fault.facts.overload || health.outage(fault.side)) return true;
    // An error sent with a 200 stays this key's, and so in sight, until other keys meet it by themselves.
    if (fault.facts.status === 200) return false;
    await this.serves(fault.side, key).catch(() => {});
    return health.outage(fault.side) !== undefined;
  }

  /** Reads some other entity, if there is one, which shows the side's format. */
  async glance(side: Side, key: string): Promise<void> {
    await this.serves(side, key);
  }

  /** True also where there is nothing else to ask for. */
  private async serves(side: Side, key: string): Promise<boolean> {
    const client = this.context.sides[side];
    const shows = async (keys: string[]): Promise<boolean> => {
      for (const each of keys) if (each !== key && (await client.read(each).catch(unlessEntity))) return true;
      return false;
    };
    if (await shows(client.recent)) return true;
    const known = await this.sample(key);
    if (await shows(known ?? [])) return true;
    const listing = this.listings[side];
    if (!listing) return known?.length === 0;
    try {
      let alone = true;
      for (let pages = 0, at: Position | undefined = TOP; at && pages < LISTED_PAGES; pages++) {
        const page: KeyPage<Position> = await listing.page(at);
        const others = page.keys.filter((each) => each !== key);
        if (await shows(spread(others))) return true;
        alone &&= others.length === 0;
        at = page.next;
      }
      return alone;
    } catch (error) {
      if (!(error instanceof SideFault)) throw error;
      return error.facts.data === true && known?.length === 0;
    }
  }

  /** A few keys that both sides should have: those after this one, or else the first. Undefined if it gave up. */
  private async sample(key: string): Promise<string[] | undefined> {
    const { ledger } = this.context.keys;
    const usable = (row: KeyedRow): boolean => {
      if (!row.live || row.trouble || row.key === key) return false;
      const record = recordOf(row);
      return (record.agreed ?? ABSENT) !== ABSENT && !isBeingDeleted(record);
    };
    const near = (await ledger.scan({ after: key, limit: NEAR })).filter(usable).slice(0, 2);
    for (let pages = 0, after: string | undefined; pages < MOST_PAGES; pages++) {
      const limit = pages === 0 ? NEAR : PAGE;
      const rows: KeyedRow[] = await ledger.scan({ limit, after });
      const found = [...near, ...rows.filter(usable).slice(0, 2)];
      if (found.length > 0 || rows.length < limit) return [...new Set(found.map((row) => row.key))];
      after = rows.at(-1)?.key;
    }
    return undefined;
  }
}
