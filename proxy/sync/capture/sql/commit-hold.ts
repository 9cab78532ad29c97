import { type Clock, sleep } from '../../clock.js';
import { openDatabase } from '../../sides/sql/database.js';
import { DatabaseError } from '../../sides/sql/errors.js';
import type { Database } from '../../sides/sql/types.js';

type Kind = 'write' | 'commit';

// All in milliseconds.
/** The longest wait for a turn. Then a write goes ahead, and a commit fails as if the file were locked. */
const PATIENCE = 1000;
/** A write this old holds no commit back; nor does any, once commits have had no turn for this long. */
const LONGEST_HOLD = 10_000;
/** How long a commit waits for a quiet moment, before new writes stand back to make one. */
const QUIET_WAIT = 25;
/** The longest that a write stands back for a commit that is itself waiting. */
const STAND_BACK = 250;
const TICK = 10;

interface Entry {
  kind: Kind;
  since: number;
}

type Leave = () => void;

/**
 * Keeps the proxy's commits to a SQLite file apart from the writes that it forwards to the file's application. There, a
 * transaction that reads and then writes fails at once if another connection writes in between. The two kinds take
 * turns, any number of one kind at a time.
 */
export class CommitHold {
  private readonly active = new Set<Entry>();
  private readonly waiting = new Map<Entry, (leave: Leave | undefined) => void>();
  /** Since when commits have been turned away, with no turn and no quiet moment in between. */
  private refusedSince: number | undefined;
  private cancelTick: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  /** Resolves when a write may be sent. Call the result once it is answered. */
  write(): Promise<Leave> {
    return this.enter('write') as Promise<Leave>;
  }

  async commit<Result>(work: () => Promise<Result>): Promise<Result> {
    const leave = await this.enter('commit');
    if (!leave) throw new DatabaseError('lock', "the application's own writes are in flight");
    try {
      return await work();
    } finally {
      leave();
    }
  }

  /** For a commit that is not urgent: waits a while for a moment with no write, and makes no write stand back. */
  async quiet(): Promise<void> {
    const until = this.clock.now() + 2 * PATIENCE;
    while (this.isActive('write', LONGEST_HOLD) && this.clock.now() < until) await sleep(this.clock, TICK);
  }

  private enter(kind: Kind): Promise<Leave | undefined> {
    return new Promise((resolve) => {
      this.waiting.set({ kind, since: this.clock.now() }, resolve);
      this.admit();
    });
  }

  private isActive(kind: Kind, youngerThan: number): boolean {
    const oldest = this.clock.now() - youngerThan;
    for (const entry of this.active) if (entry.kind === kind && entry.since > oldest) return true;
    return false;
  }

  private admit(): void {
    const now = this.clock.now();
    if (!this.isActive('write', LONGEST_HOLD)) this.refusedSince = undefined;
    const all = [...this.waiting.keys()];
    // The kind that has waited longest goes first, and all of it together.
    for (const kind of all[0]?.kind === 'write' ? (['write', 'commit'] as const) : (['commit', 'write'] as const)) {
      for (const entry of all.filter((each) => each.kind === kind && this.mayEnter(each, now))) this.start(entry, now);
    }
    for (const [entry, resolve] of this.waiting) {
      if (now - entry.since < PATIENCE) continue;
      this.refusedSince ??= entry.since;
      this.waiting.delete(entry);
      resolve(undefined);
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

  /** Without standing back, a steady stream of one kind would never leave the other a turn. */
  private mayEnter({ kind, since }: Entry, now: number): boolean {
    const [oldest] = this.waiting.keys();
    const yields = oldest !== undefined && oldest.kind !== kind;
    if (kind === 'commit') {
      return now - (this.refusedSince ?? now) >= LONGEST_HOLD || !(yields || this.isActive('write', LONGEST_HOLD));
    }
    if (now - since >= PATIENCE) return true;
    if (this.isActive('commit', PATIENCE)) return false;
    return !yields || now - oldest.since < QUIET_WAIT || now - since >= STAND_BACK;
  }

  private start(entry: Entry, now: number): void {
    const running = { kind: entry.kind, since: now };
    this.active.add(running);
    if (entry.kind === 'commit') this.refusedSince = undefined;
    this.waiting.get(entry)?.(() => {
      if (this.active.delete(running)) this.admit();
    });
    this.waiting.delete(entry);
  }
}

const byFile = new Map<string, { hold: CommitHold; share: Database; users: number }>();

/** The one hold of a file, so that all migrations on it, before and after a reload, take the same turns. */
export function commitHoldOf(file: string, clock: Clock, until: AbortSignal): CommitHold {
  const entry = byFile.get(file) ?? { hold: new CommitHold(clock), share: openDatabase(file), users: 0 };
  if (entry.users++ === 0) entry.share.aroundCommits((commit) => entry.hold.commit(commit));
  byFile.set(file, entry);
  until.addEventListener('abort', () => {
    if (--entry.users > 0) return;
    byFile.delete(file);
    void entry.share.close();
  });
  return entry.hold;
}
