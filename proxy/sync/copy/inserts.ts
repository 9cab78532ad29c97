import type { Side } from '../../../config/values.js';
import type { Faults } from '../faults.js';
import { SideFault } from '../sides/fault.js';
import type { PreparedWrite } from '../sides/side.js';

/**
 * An `insert` that gives out a key of its own leaves a duplicate behind at every try. So inserts run one at a time
 * until one has kept its key, and all stop at the first that has not. Other writes stop at the first whose answer
 * shows another key.
 */
export class Inserts {
  private readonly proven = new Set<Side>();
  /** Sides with no stop on their writes, which spares each write a look at the store. */
  private readonly writable = new Set<Side>();
  /** A stop on its way into the store. */
  private raising: Promise<unknown> | undefined;
  private line: Promise<unknown> = Promise.resolve();

  constructor(private readonly faults: Faults) {}

  /** Every write of a copy goes through here, with its read-back. */
  guard<T>(side: Side, prepared: PreparedWrite, write: () => Promise<T>): Promise<T> {
    const watched = (): Promise<T> =>
      write().catch(async (error) => {
        throw error instanceof SideFault && error.facts.otherKey !== undefined && error.facts.data
          ? await this.stopWrites(side, prepared, error)
          : error;
      });
    const start = (): Promise<T> => (prepared.inserts ? this.run(side, watched) : watched());
    return this.writable.has(side) ? start() : this.mayWrite(side).then(start);
  }

  private run<T>(side: Side, insert: () => Promise<T>): Promise<T> {
    const checked = async (): Promise<T> => {
      const fault = await this.faults.get(`insert-on-${side}`);
      if (fault) throw new SideFault(side, fault, { data: true });
      return insert();
    };
    // Another proxy's stop is not seen here, but this one stops at its own first insert that loses its key.
    if (this.proven.has(side)) return insert();
    const turn = this.line.then(() => (this.proven.has(side) ? undefined : checked()));
    this.line = turn.catch(() => {});
    return turn.then((result) => result ?? checked());
  }

  kept(side: Side): void {
    this.proven.add(side);
  }

  async stop(side: Side, key: string, insert: PreparedWrite): Promise<SideFault> {
    const answer = insert.said?.() ?? '';
    const fault =
      `Inserts on ${side} are stopped: it accepted the insert of ${key} but has no entity with that key. ` +
      `Remove what it made instead${answer && ` (${answer})`}, make sync.${side}.insert keep the key, and retry dead keys.`;
    this.proven.delete(side);
    await this.faults.raise(`insert-on-${side}`, fault);
    return new SideFault(side, fault, { data: true });
  }

  private async mayWrite(side: Side): Promise<void> {
    await this.raising;
    const fault = await this.faults.get(`write-on-${side}`);
    if (fault) throw new SideFault(side, fault, { data: true });
    this.writable.add(side);
  }

  private async stopWrites(side: Side, { inserts }: PreparedWrite, { message, facts }: SideFault): Promise<SideFault> {
    const [what, setting] = inserts ? (['Inserts on', 'insert'] as const) : (['Writes to', 'write'] as const);
    const fault =
      `${what} ${side} are stopped: ${message}. Look at what it made or changed under ${facts.otherKey}, ` +
      `make sync.${side}.${setting} keep the key, and retry dead keys.`;
    const stopped = inserts ? this.proven : this.writable;
    stopped.delete(side);
    const raised = this.faults.raise(`${setting}-on-${side}`, fault).finally(() => stopped.delete(side));
    this.raising = raised.catch(() => {});
    await raised;
    return new SideFault(side, fault, { data: true });
  }
}
