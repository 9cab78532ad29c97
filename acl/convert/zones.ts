import { IANAZone } from 'luxon';

export const DAY = 86_400_000;
const MOST_DAYS_REMEMBERED = 50_000;

/** The offsets of one UTC day, in milliseconds: `before` until `change`, then `after`. */
interface Day {
  before: number;
  change: number;
  after: number;
}

export function isZone(name: string): boolean {
  return IANAZone.isValidZone(name);
}

/** A time zone that asks Intl, which is slow, once for each day. A wall time is a clock's reading taken as UTC. */
export class Zone {
  private static readonly known = new Map<string, Zone>();
  private readonly days = new Map<number, Day>();
  private readonly rules: IANAZone;

  static named(name: string): Zone {
    const zone = Zone.known.get(name) ?? new Zone(name);
    Zone.known.set(name, zone);
    return zone;
  }

  private constructor(readonly name: string) {
    this.rules = IANAZone.create(name);
  }

  offsetAt(instant: number): number {
    if (this.name === 'UTC') return 0;
    const number = Math.floor(instant / DAY);
    const day = this.days.get(number) ?? this.learn(number);
    return instant < day.change ? day.before : day.after;
  }

  /** The instants at which clocks showed `wall`, earlier first: two in a repeated hour, none in a skipped one. */
  instantsAt(wall: number): number[] {
    const before = this.offsetAt(wall - DAY);
    const after = this.offsetAt(wall + DAY);
    if (before === after) return [wall - before];
    return [wall - before, wall - after].filter((instant) => instant + this.offsetAt(instant) === wall);
  }

  private ask(instant: number): number {
    return Math.round(this.rules.offset(instant) * 60) * 1000;
  }

  private learn(number: number): Day {
    let low = number * DAY;
    let change = low + DAY;
    const before = this.ask(low);
    const after = this.ask(change);
    while (before !== after && change - low > 1000) {
      const middle = low + Math.floor((change - low) / 2000) * 1000;
      if (this.ask(middle) === before) low = middle;
      else change = middle;
    }
    if (this.days.size >= MOST_DAYS_REMEMBERED) this.days.clear();
    const day = { before, change, after };
    this.days.set(number, day);
    return day;
  }
}
