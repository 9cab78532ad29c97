import type { Side } from '../../config/values.js';
import type { Ledger, LedgerRow, Store } from '../store/types.js';
import type { Toggles } from '../toggles/types.js';
import type { Clock } from './clock.js';
import type { Conditions } from './rules/moves.js';
import { blankRecord, isBlank, type KeyRecord } from './rules/record.js';
import { recordOf, recordText, rowOf } from './rules/row.js';
import { expire } from './rules/writes.js';

/** Milliseconds between looks at a key that another proxy may change. */
const POLL = 15;

let leases = 0;

/** With `sync` off, and after retirement, the proxy writes nothing to legacy. */
export function mayWriteLegacy(toggles: Toggles): boolean {
  return toggles.values().sync && !toggles.retired();
}

/** One migration's ledger, as records. */
export class Keys {
  /** Called after a change that leaves a key with work for the relay. */
  onDue: (key: string, inMilliseconds: number) => void = () => {};
  /** Whether this proxy has begun a write, a create or a copy. */
  inUse = false;
  /** While this proxy retires the migration: whether it is still reading legacy's last changes, or merging them. */
  retiring: 'reading' | 'merging' | undefined;
  private readonly watchers = new Map<string, Set<() => void>>();

  constructor(
    readonly ledger: Ledger,
    private readonly store: Store,
    private readonly toggles: Toggles,
    private readonly clock: Clock,
  ) {}

  leaseId(): string {
    this.inUse = true;
    return `${this.store.holder}/${leases++}`;
  }

  mergesIntoModern(): boolean {
    return this.retiring !== undefined || !this.toggles.retired();
  }

  /** Once retired, legacy's rows may well be thrown away, and neither a merge nor an undo must take that to modern. */
  believesDeletesOf(side: Side): boolean {
    return side === 'modern' || this.retiring === 'reading' || !this.toggles.retired();
  }

  conditions(now: number): Conditions {
    const { toggles, isGone } = this;
    return {
      now,
      isGone,
      retired: toggles.retired(),
      mayWriteLegacy: mayWriteLegacy(toggles),
      mergesIntoModern: this.mergesIntoModern(),
    };
  }

  /** For looking only: leases that have run out are still in it. */
  async get(key: string): Promise<KeyRecord> {
    return this.recordFrom(await this.ledger.get(key));
  }

  /** Those of the keys that have no row. */
  async unknown(keys: string[]): Promise<string[]> {
    const known = await this.ledger.known(keys);
    return keys.filter((key) => !known.has(key));
  }

  /** Runs one of the rules on the key's record, in one transaction. `due`: whether its row was one for the relay. */
  async change<T>(
    key: string,
    durable: boolean,
    rule: (record: KeyRecord, conditions: Conditions, due: boolean) => T,
  ): Promise<T> {
    let changed = false;
    let dueIn: number | undefined;
    const outcome = await this.ledger.update(key, durable, (row, now) => {
      const record = this.recordFrom(row);
      expire(record, now);
      const result = rule(record, this.conditions(now), (row?.dueAt ?? Infinity) <= now);
      if (isBlank(record)) return row ? { next: null, result } : { result };
      const text = recordText(record);
      changed = text !== row?.record;
      if (!changed) return { result };
      const next = rowOf(record, text);
      dueIn = next.dueAt === null ? undefined : next.dueAt - now;
      return { next, result };
    });
    if (dueIn !== undefined) this.onDue(key, dueIn);
    if (changed) for (const wake of this.watchers.get(key) ?? []) wake();
    return outcome;
  }

  /** Resolves when the key may have changed. */
  nextChange(key: string): Promise<void> {
    return new Promise((resolve) => {
      const watchers = this.watchers.get(key) ?? new Set();
      const wake = (): void => {
        cancel();
        watchers.delete(wake);
        if (watchers.size === 0) this.watchers.delete(key);
        resolve();
      };
      const cancel = this.clock.after(POLL, wake);
      this.watchers.set(key, watchers.add(wake));
    });
  }

  private readonly isGone = (holder: string): boolean => !this.store.shared && holder !== this.store.holder;

  private recordFrom(row: LedgerRow | undefined): KeyRecord {
    return row ? recordOf(row) : blankRecord(this.toggles.retired() ? 'modern' : 'legacy');
  }
}
