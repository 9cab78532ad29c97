import type { TemplatePart } from '../../config/template.js';
import { decode } from './target.js';

/** Of the entries that fit a request, the one with the lowest rank wins. */
export interface Ranked {
  readonly rank: number;
}

interface Branch<Entry extends Ranked> {
  prefix: string;
  suffix: string;
  node: Trie<Entry>;
}

/** Path templates by segment, so that a look-up costs the depth of the path and not the number of routes. */
export class Trie<Entry extends Ranked> {
  private readonly plain = new Map<string, Trie<Entry>>();
  private readonly named: Branch<Entry>[] = [];
  private readonly exact: Entry[] = [];
  private readonly open: Entry[] = [];

  /** Add entries in the order of their ranks. */
  add(parts: readonly TemplatePart[], open: boolean, entry: Entry): void {
    const node = parts.reduce((parent: Trie<Entry>, part) => parent.child(part), this);
    (open ? node.open : node.exact).push(entry);
  }

  find(segments: readonly string[], fits: (entry: Entry) => boolean, depth = 0, bestSoFar?: Entry): Entry | undefined {
    let best = firstBetter(this.open, fits, bestSoFar);
    const segment = segments[depth]?.toLowerCase();
    if (segment === undefined) return firstBetter(this.exact, fits, best);
    if (this.plain.size > 0) best = this.plain.get(segment)?.find(segments, fits, depth + 1, best) ?? best;
    for (const { prefix, suffix, node } of this.named) {
      if (segment.length > prefix.length + suffix.length && segment.startsWith(prefix) && segment.endsWith(suffix)) {
        best = node.find(segments, fits, depth + 1, best);
      }
    }
    return best;
  }

  private child(part: TemplatePart): Trie<Entry> {
    if ('text' in part) {
      const text = decode(part.text).toLowerCase();
      const node = this.plain.get(text) ?? new Trie<Entry>();
      this.plain.set(text, node);
      return node;
    }
    const prefix = decode(part.prefix).toLowerCase();
    const suffix = decode(part.suffix).toLowerCase();
    const known = this.named.find((branch) => branch.prefix === prefix && branch.suffix === suffix);
    if (known) return known.node;
    const node = new Trie<Entry>();
    this.named.push({ prefix, suffix, node });
    return node;
  }
}

function firstBetter<Entry extends Ranked>(
  entries: readonly Entry[],
  fits: (entry: Entry) => boolean,
  best: Entry | undefined,
): Entry | undefined {
  for (const entry of entries) {
    if (best && best.rank <= entry.rank) break;
    if (fits(entry)) return entry;
  }
  return best;
}
