/** An order as an answer or a database showed it; null if there was none. */
export type Seen = { note: string | null; status: string } | null;

/**
 * One request about one order. Times are `performance.now()`.
 *
 * `ok`: acknowledged. `refused`: definitely not done. `unknown`: it may have been done, or may still be.
 * `seed` is the order as it first was, `list` is a read with no key, and `final` is a database's row at the end.
 */
export interface Operation {
  id: string;
  key: string;
  kind: 'seed' | 'create' | 'read' | 'list' | 'note' | 'pay' | 'cancel' | 'delete' | 'final';
  outcome: 'ok' | 'refused' | 'unknown';
  start: number;
  end: number;
  /** The note that it writes. No two operations write the same one to an order. */
  note?: string | null;
  seen?: Seen;
  status?: number;
  side?: string;
}

export interface Violation {
  kind: string;
  key?: string;
  why: string;
}

export function describeOperation({ id, kind, outcome, status, side, note, seen }: Operation): string {
  const parts = [id, kind, note, '->', outcome, status, side, seen !== undefined && JSON.stringify(seen)];
  return parts.filter(Boolean).join(' ');
}

export function groupBy<Item>(items: Item[], nameOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map();
  for (const item of items) {
    const name = nameOf(item);
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push(item);
  }
  return groups;
}

/** How often a key's next acknowledged write was served by the other side. Reads do not count: they may fall back. */
export function countMoves(history: Operation[]) {
  const moves = { legacy: 0, modern: 0 };
  const writes = history.filter(({ kind, outcome, side }) => outcome === 'ok' && side && !/read|list|final/.test(kind));
  for (const own of groupBy(writes, ({ key }) => key).values()) {
    own.sort((a, b) => a.end - b.end);
    for (const [index, { side }] of own.entries()) if (index > 0 && side !== own[index - 1].side) moves[side]++;
  }
  return moves;
}
