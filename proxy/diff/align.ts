import type { Value } from '../../acl/types.js';
import { getField, getPath, isFields } from '../../acl/values/fields.js';
import { ALONE, equal, fingerprint, type Partners, pairEqual } from './equal.js';
import { ANY_INDEX, Rules } from './rules.js';

/** Fields tried as the one that identifies an item. */
const MOST_CANDIDATES = 16;
const MOST_TRIED_PAIRS = 256;

type Naming = (item: Value, index: number, side: 0 | 1) => string | undefined;

/** Two arrays whose items are paired step by step, from the surest evidence to the weakest. */
class Pairing {
  private readonly taken: Set<number>;

  constructor(
    private readonly a: Value[],
    private readonly b: Value[],
    private readonly rules: Rules,
    readonly partners: Partners = new Array(a.length).fill(ALONE),
  ) {
    this.taken = new Set(partners);
  }

  private free(side: 0 | 1): number[] {
    const items = side === 0 ? this.a : this.b;
    return [...items.keys()].filter((at) => (side === 0 ? this.partners[at] === ALONE : !this.taken.has(at)));
  }

  private named(side: 0 | 1, naming: Naming): Map<string, number[]> {
    const groups = new Map<string, number[]>();
    for (const index of this.free(side)) {
      const name = naming((side === 0 ? this.a : this.b)[index] as Value, index, side);
      if (name !== undefined && !groups.get(name)?.push(index)) groups.set(name, [index]);
    }
    return groups;
  }

  /** Free items that share a name, in order; with `unique`, only where no other item has that name. */
  private candidates(naming: Naming, unique: boolean): [number, number][] {
    const others = this.named(1, naming);
    return [...this.named(0, naming)].flatMap(([name, left]) => {
      const right = others.get(name) ?? [];
      if (unique && (left.length > 1 || right.length > 1)) return [];
      return left.slice(0, right.length).map((index, at): [number, number] => [index, right[at] as number]);
    });
  }

  private join(pairs: [number, number][]): this {
    for (const [left, right] of pairs) {
      this.partners[left] = right;
      this.taken.add(right);
    }
    return this;
  }

  by(naming: Naming, unique = false): this {
    return this.join(this.candidates(naming, unique));
  }

  byContent(unique: boolean): this {
    return this.by((item) => fingerprint(item, this.rules), unique);
  }

  /** By the field that tells the most items apart, as an ID does. */
  byLikeliestField(): this {
    const sample = this.free(0)
      .map((index) => this.a[index])
      .find(isFields);
    let best: [number, number][] = [];
    for (const name of Object.keys(sample ?? {}).slice(0, MOST_CANDIDATES)) {
      const pairs = this.candidates((item) => {
        const field = isFields(item) ? getField(item, name) : undefined;
        return field === undefined ? undefined : fingerprint(field, this.rules.below(name)) || undefined;
      }, true);
      if (pairs.length > best.length) best = pairs;
    }
    return this.join(best);
  }

  /** The most alike first. It tries every pair, so it is only for a few. */
  byLikeness(): this {
    const [left, right] = [this.free(0), this.free(1)];
    if (left.length * right.length > MOST_TRIED_PAIRS) return this;
    const pairs = left.flatMap((a) =>
      right.map((b) => ({ a, b, apart: distance(this.a[a] as Value, this.b[b] as Value, this.rules) })),
    );
    for (const { a, b } of pairs.sort((x, y) => x.apart - y.apart)) {
      if (this.partners[a] === ALONE && !this.taken.has(b)) this.join([[a, b]]);
    }
    return this;
  }

  /** Free items that follow the same pair, in order. */
  byNeighbour(): this {
    const following = (length: number, anchorAt: (index: number) => number): number[] => {
      let anchor = ALONE;
      return Array.from({ length }, (_, index) => {
        if (anchorAt(index) !== ALONE) anchor = anchorAt(index);
        return anchor;
      });
    };
    const gaps = [
      following(this.a.length, (index) => this.partners[index] ?? ALONE),
      following(this.b.length, (index) => (this.taken.has(index) ? index : ALONE)),
    ] as const;
    return this.by((_, index, side) => String(gaps[side][index]));
  }

  /** The equal items at both ends. */
  byEnds(): this {
    const { a, b, rules } = this;
    const shorter = Math.min(a.length, b.length);
    const pairs: [number, number][] = [];
    let start = 0;
    for (; start < shorter && equal(a[start], b[start], rules); start++) pairs.push([start, start]);
    for (let back = 1; back <= shorter - start && equal(a.at(-back), b.at(-back), rules); back++) {
      pairs.push([a.length - back, b.length - back]);
    }
    return this.join(pairs);
  }
}

/** How many fields of two items differ. */
function distance(a: Value, b: Value, rules: Rules): number {
  if (!isFields(a) || !isFields(b)) return equal(a, b, rules) ? 0 : 1;
  const names = new Set([...Object.keys(a), ...Object.keys(b)]);
  return [...names].filter((name) => !equal(getField(a, name), getField(b, name), rules.below(name))).length;
}

export function isReordered(partners: Partners): boolean {
  const paired = partners.filter((partner) => partner !== ALONE);
  return paired.some((partner, at) => at > 0 && partner < (paired[at - 1] as number));
}

function costOf(a: Value[], b: Value[], partners: Partners, rules: Rules): number {
  let cost = a.length + b.length + (isReordered(partners) ? 1 : 0);
  for (const [index, partner] of partners.entries()) {
    if (partner !== ALONE) cost += distance(a[index] as Value, b[partner] as Value, rules) - 2;
  }
  return cost;
}

/** Place by place, unless moved, added or removed items explain the arrays with fewer differences. */
function alignOrdered(a: Value[], b: Value[], rules: Rules): Partners {
  const inPlace = a.map((_, index) => (index < b.length ? index : ALONE));
  const costInPlace = costOf(a, b, inPlace, rules);
  if (costInPlace <= 1) return inPlace;
  const same = a.length === b.length && pairEqual(a, b, rules);
  if (same && !same.includes(ALONE)) return same;
  const { partners } = new Pairing(a, b, rules)
    .byEnds()
    .byContent(true)
    .byLikeliestField()
    .byNeighbour()
    .byContent(false);
  return costOf(a, b, partners, rules) < costInPlace ? partners : inPlace;
}

/** Which item on the right stands for each item on the left. `rules` are those of the array. */
export function align(a: Value[], b: Value[], rules: Rules): Partners {
  const { unordered, matchBy } = rules.effects;
  const itemRules = rules.below(ANY_INDEX);
  if (!unordered) return alignOrdered(a, b, itemRules);
  const pairing = new Pairing(a, b, itemRules, pairEqual(a, b, itemRules));
  if (matchBy === undefined)
    return pairing
      .byLikeliestField()
      .byLikeness()
      .by(() => '').partners;
  // The key is compared exactly, also where a rule ignores it.
  const exact = Rules.of([]);
  return pairing.by((item) => fingerprint(getPath(item, matchBy) ?? null, exact)).partners;
}
