import type { Clock } from '../../clock.js';
import { openDatabase } from '../../sides/sql/database.js';
import type { Database } from '../../sides/sql/types.js';

type Kind = 'write' | 'commit';

/** Most milliseconds for which a commit waits, and for which anything under way keeps the other kind out. */
const LONGEST_HOLD = 1000;
/** Milliseconds for which a commit waits for a quiet moment, before new writes stand back to make one. */
const QUIET_WAIT = 25;
/** Most milliseconds for which a write stands back for a commit that is itself waiting. */
const STAND_BACK = 250;
/** Milliseconds between looks at the limits above. */
const TICK = 10;

interface Entry {
  kind: Kind;
  since: number;
}

/**
 * Keeps the proxy's commits to a SQLite file apart from the writes that it forwards to the file's application. There, a
 * transaction that reads and then writes fails at once if another connection writes in between. The two kinds take
 * turns, any number of one kind at a time, and no wait is unbounded.
 */
export class CommitHold {
  private readonly active = new Set<Entry>();
  private readonly waiting = new Map<Entry, (leave: () => void) => void>();
  private cancelTick: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  /** Resolves when it is this kind's turn. Call the result when the write is answered, or the commit is over. */
  enter(kind: Kind): Promise<() => void> {
    return new Promise((resolve) => {
      this.waiting.set({ kind, since: this.clock.now() }, resolve);
      this.admit();
    });
  }

  async around<Result>(commit: () => Promise<Result>): Promise<Result> {
    const leave = await this.enter('commit');
    try {
      return await commit();
    } finally {
      leave();
    }
  }

  private admit(): void {
    const now = this.clock.now();
    const all = [...this.waiting.keys()];
    // The kind that has waited longest goes first, and all of it together.
    const first = all[0]?.kind;
    for (const kind of first === 'write' ? (['write', 'commit'] as const) : (['commit', 'write'] as const)) {
      for (const entry of all.filter((each) => each.kind === kind && this.mayEnter(each, now))) this.start(entry, now);
    }
    if (this.waiting.size === 0) {
      this.cancelTick?.();
      this.cancelTick = undefined;
      return;
    }
    this.cancelTick ??= this.clock.after(TICK, () => {
      this.cancelTick = undefined;
      this.admit();
    });
  }

  private mayEnter({ kind, since }: Entry, now: number): boolean {
    if (now - since >= LONGEST_HOLD) return true;
    for (const other of this.active) if (other.kind !== kind && now - other.since < LONGEST_HOLD) return false;
    // Without standing back, a steady stream of one kind would never leave the other a turn.
    const [oldest] = this.waiting.keys();
    if (!oldest || oldest.kind === kind) return true;
    return kind === 'write' && (now - oldest.since < QUIET_WAIT || now - since >= STAND_BACK);
  }

  private start(entry: Entry, now: number): void {
    const running = { kind: entry.kind, since: now };
    this.active.add(running);
    this.waiting.get(entry)?.(() => {
      if (this.active.delete(running) && this.waiting.size > 0) this.admit();
    });
    this.waiting.delete(entry);
  }
}

const byFile = new Map<string, { hold: CommitHold; share: Database; users: number }>();

/** The one hold of a file, so that all migrations on it, before and after a reload, take the same turns. */
export function commitHoldOf(file: string, clock: Clock, until: AbortSignal): CommitHold {
  const entry = byFile.get(file) ?? { hold: new CommitHold(clock), share: openDatabase(file), users: 0 };
  if (entry.users++ === 0) entry.share.aroundCommits((commit) => entry.hold.around(commit));
  byFile.set(file, entry);
  until.addEventListener('abort', () => {
    if (--entry.users > 0) return;
    byFile.delete(file);
    void entry.share.close();
  });
  return entry.hold;
}
