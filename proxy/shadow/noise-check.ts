import type { Finding } from './differences/types.js';

/** Long enough for a clock that shows whole seconds to move. */
const TICK_MS = 1050;
const MOST_REMEMBERED = 2000;
/** Sightings after which a path's behaviour is taken as known. */
const ENOUGH = 3;
const MOST_LOOKS = { changed: 6, clock: 4, restless: 8, unknown: 4 };
/** Looks at paths that have never changed, in all: an endless supply of new paths must not multiply a side's load. */
const SPARE_LOOKS = 1000;

interface PathHistory {
  /** Pairs in which it kept changing. */
  varied: number;
  /** Pairs in which it changed at all. */
  moved: number;
  /** Pairs in which it stood, despite further looks. */
  stood: number;
}

const NO_HISTORY: PathHistory = { varied: 0, moved: 0, stood: 0 };

const couldBeNoise = ({ kind }: Finding): boolean => kind === 'value' || kind === 'order';

export type NoiseClass = 'difference' | 'noise' | 'settled' | 'unsure';

/**
 * What each path has done before, which decides how often to ask again. The past alone excuses nothing but the
 * readings of a clock, so a field that is noisy for one entity and wrong for another is still found.
 */
export class NoiseCheck {
  private readonly histories = new Map<string, PathHistory>();
  private spareLooks = SPARE_LOOKS;

  private historyOf(route: string, { path }: Finding): PathHistory {
    return this.histories.get(`${route} ${path}`) ?? NO_HISTORY;
  }

  classOf(route: string, finding: Finding): NoiseClass {
    const { varied, stood } = this.historyOf(route, finding);
    const { stability, clock } = finding;
    if (stability === 'stands') return clock && varied >= ENOUGH && stood === 0 ? 'noise' : 'difference';
    if (stability === 'varies' || varied > 0) return 'noise';
    return stability === 'settled' ? 'settled' : 'unsure';
  }

  /** How long to wait before one more look, after `looks` of them; undefined where the finding needs none. */
  private waitFor(route: string, finding: Finding, looks: number): number | undefined {
    const found = this.classOf(route, finding);
    const { clock } = finding;
    if (found === 'unsure' && clock) return looks < MOST_LOOKS.clock ? Math.min(looks - 1, 1) * TICK_MS : undefined;
    if (found === 'unsure') return looks < MOST_LOOKS.changed ? 0 : undefined;
    // One more look tells a value that has settled from one that takes turns.
    if (found === 'settled') return looks < 2 ? 0 : undefined;
    if (found !== 'difference' || !couldBeNoise(finding)) return undefined;
    const { moved, stood } = this.historyOf(route, finding);
    if (stood >= ENOUGH + moved) return undefined;
    if (clock) return looks < 2 ? TICK_MS : undefined;
    return moved > 0 && looks < MOST_LOOKS.restless ? 0 : undefined;
  }

  nextLook(route: string, findings: Finding[], looks: number): number | undefined {
    const waits = findings.flatMap((finding) => this.waitFor(route, finding, looks) ?? []);
    return waits.length > 0 ? Math.max(...waits) : undefined;
  }

  /** Grants a look that no finding needs, at a new path: one with few values may have repeated itself by chance. */
  takeSpareLook(route: string, findings: Finding[], looks: number): boolean {
    const isNew = (finding: Finding): boolean => {
      const { moved, stood } = this.historyOf(route, finding);
      return couldBeNoise(finding) && finding.stability === 'stands' && !finding.clock && moved === 0 && stood < ENOUGH;
    };
    if (looks >= MOST_LOOKS.unknown || this.spareLooks === 0 || !findings.some(isNew)) return false;
    this.spareLooks--;
    return true;
  }

  /** Only for a pair during which no write was seen. */
  learn(route: string, findings: Finding[], looks: number): void {
    for (const finding of findings) {
      const stands = finding.stability === 'stands';
      if (stands && (looks < 2 || this.classOf(route, finding) === 'noise')) continue;
      const { varied, moved, stood } = this.historyOf(route, finding);
      const name = `${route} ${finding.path}`;
      this.histories.delete(name);
      this.histories.set(name, {
        varied: varied + Number(finding.stability === 'varies'),
        moved: moved + Number(!stands),
        stood: stood + Number(stands),
      });
      if (this.histories.size > MOST_REMEMBERED) this.histories.delete(this.histories.keys().next().value as string);
    }
  }

  forget(): void {
    this.histories.clear();
    this.spareLooks = SPARE_LOOKS;
  }
}
