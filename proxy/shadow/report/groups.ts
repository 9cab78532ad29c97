import type { Finding } from '../differences/types.js';
import type { DifferenceGroup } from './types.js';

const MOST_SIBLINGS = 10;

const nameOf = (route: string, { path, kind, rehearsal }: Finding | DifferenceGroup): string =>
  `${route}\n${kind}\n${path}\n${rehearsal ?? ''}`;

function byFrequency(a: DifferenceGroup, b: DifferenceGroup): number {
  return b.count - a.count || (nameOf(a.route, a) < nameOf(b.route, b) ? -1 : 1);
}

/** Differences grouped by route, path and kind. */
export class Groups<Group extends DifferenceGroup> {
  private groups = new Map<string, Group>();

  constructor(
    private readonly most: number,
    private readonly mostExamples: number,
    private readonly complete: (group: DifferenceGroup, found: Finding) => Group,
  ) {}

  get sorted(): Group[] {
    return [...this.groups.values()].sort(byFrequency);
  }

  /** Leaves `more` as it is. */
  add(more: Group): void {
    const name = nameOf(more.route, more);
    const group = this.groups.get(name) ?? { ...more, count: 0, examples: [] };
    this.groups.set(name, group);
    group.count += more.count;
    group.lastSeen = Math.max(group.lastSeen, more.lastSeen);
    for (const example of more.examples) {
      const repeats = group.examples.some(({ request }) => request === example.request);
      if (!repeats && group.examples.length < this.mostExamples) group.examples.push(example);
    }
  }

  /** Counts one pair's findings, once for each group. */
  record(route: string, findings: Finding[], now: number): void {
    for (const [name, found] of new Map(findings.map((one) => [nameOf(route, one), one]))) {
      // One request repeated for ever would otherwise have an example made each time.
      const { examples = [], count = 0 } = this.groups.get(name) ?? {};
      const wanted = examples.length < this.mostExamples && count < 10 * this.mostExamples;
      const { path, kind, rehearsal } = found;
      const group = { route, path, kind, ...(rehearsal && { rehearsal }), count: 1, lastSeen: now };
      this.add(this.complete({ ...group, examples: wanted ? [found.example()] : [] }, found));
    }
  }

  rename(newNames: ReadonlyMap<string, string>): void {
    const all = this.groups.values();
    this.groups = new Map();
    for (const group of all) this.add({ ...group, route: newNames.get(group.route) ?? group.route });
  }

  /**
   * Keeps `most` groups once there are `slack` times as many, and returns how many sightings went. First to go are those
   * with many more frequent siblings, so that a flood of random names or paths cannot push out a rare difference of
   * another sort.
   */
  trim(slack: number): number {
    if (this.groups.size <= slack * this.most) return 0;
    const sizes = new Map<string, number>();
    const crowded = (family: string): boolean => {
      sizes.set(family, (sizes.get(family) ?? 0) + 1);
      return (sizes.get(family) ?? 0) > MOST_SIBLINGS;
    };
    const ranked = [...this.groups]
      .sort(([, a], [, b]) => b.count - a.count || b.lastSeen - a.lastSeen)
      .map(([name, { route, path, kind, count }]) => {
        const inParent = crowded(`${route} ${kind} ${path.replace(/[^.[]*$/, '')}`);
        return { name, count, late: Number(crowded(`${kind} ${path}`) || inParent) };
      });
    const gone = ranked.sort((a, b) => a.late - b.late).slice(this.most);
    for (const { name } of gone) this.groups.delete(name);
    return gone.reduce((sum, { count }) => sum + count, 0);
  }
}
