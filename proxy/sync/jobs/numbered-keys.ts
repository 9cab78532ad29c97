/** A number, after a prefix that has no digits or is the other parts of the key: `17`, `INV-0017`, `acme/17`. */
const NUMBERED = /^((?:.*\/)?\D*)(\d{1,15})$/;
const MOST_SERIES = 50;
/** Most keys tried from the gaps of all series together. */
const SAMPLE = 200;
/** How far past either end of a series keys are tried: a list that is cut short leaves no gap. */
const BEYOND = [1, 2, 3, 10, 100];

interface Series {
  /** The number of digits, where keys have leading zeros. */
  width: number;
  numbers: number[];
}

/** Runs of missing numbers from 1 on, each given by its first and its last. */
function* gapsIn(sorted: Float64Array): Generator<[number, number]> {
  for (let index = 0; index < sorted.length; index++) {
    const [before, after] = [sorted[index - 1] ?? 0, sorted[index] as number];
    if (after - before > 1) yield [before + 1, after - 1];
  }
}

/**
 * Up to `most` missing numbers. Every gap has the same chance, however wide, and its ends come first: where IDs are
 * sparse, a real one is most likely next to another.
 */
function sampleOf(sorted: Float64Array, most: number, random: () => number): number[] {
  let gaps: [number, number][] = [];
  let count = 0;
  for (const gap of gapsIn(sorted)) {
    const place = count++ < most ? gaps.length : Math.floor(random() * count);
    if (place < most) gaps[place] = gap;
  }
  const sample = new Set<number>();
  for (let turn = 0; gaps.length > 0 && sample.size < most; turn++) {
    for (const [first, last] of gaps.slice(0, most - sample.size)) {
      const fromTheEnds = turn % 2 === 0 ? first + turn / 2 : last - (turn - 1) / 2;
      const wide = turn >= 4 && last - first >= most;
      sample.add(wide ? first + Math.floor(random() * (last - first)) : fromTheEnds);
    }
    gaps = gaps.filter(([first, last]) => turn < Math.min(last - first, last - first < most ? most : 10));
  }
  return [...sample];
}

/** The keys that count up, so that those which a list leaves out can be guessed. */
export class NumberedKeys {
  private readonly series = new Map<string, Series>();
  private empty = true;

  add(key: string): void {
    this.empty = false;
    const [, prefix, digits] = NUMBERED.exec(key) ?? [];
    if (prefix === undefined || digits === undefined) return;
    let series = this.series.get(prefix);
    if (!series && (this.series.size < MOST_SERIES || prefix === '')) {
      series = { width: 0, numbers: [] };
      this.series.set(prefix, series);
    }
    if (!series) return;
    if (/^0\d/.test(digits)) series.width = digits.length;
    series.numbers.push(Number(digits));
  }

  /** The keys that are nothing but a number, in order. */
  plain(): Float64Array {
    return Float64Array.from(this.series.get('')?.numbers ?? []).sort();
  }

  /** Some keys that were not added: from the gaps, and from just past each end. With none, the first after `prefixes`. */
  missing(random: () => number, prefixes = ['']): string[] {
    if (this.empty) return prefixes.flatMap((prefix) => [...BEYOND, 1000].map((number) => prefix + number));
    return [...this.series].flatMap(([prefix, { width, numbers }]) => {
      if (numbers.length < 2 && !/(^|\/)$/.test(prefix)) return [];
      const sorted = Float64Array.from(numbers).sort();
      const [least, most] = [sorted[0] as number, sorted.at(-1) as number];
      const beyond = BEYOND.flatMap((step) => [most + step, least - step]).filter((number) => number > 0);
      const inside = sampleOf(sorted, Math.ceil(SAMPLE / this.series.size), random);
      return [...inside, ...beyond].sort((a, b) => a - b).map((number) => prefix + String(number).padStart(width, '0'));
    });
  }
}
