import type { Side } from '../../../config/values.js';
import type { Faults } from '../faults.js';
import { SideFault } from '../sides/fault.js';
import type { PreparedWrite } from '../sides/side.js';

/**
 * An `insert` that gives out a key of its own leaves a duplicate behind at every try. So inserts run one at a time
 * until one has kept its key, and all stop at the first that has not.
 */
export class Inserts {
  private readonly proven = new Set<Side>();
  private line: Promise<unknown> = Promise.resolve();

  constructor(private readonly faults: Faults) {}

  /** Every write of a copy goes through here, with its read-back. */
  guard<T>(side: Side, prepared: PreparedWrite, write: () => Promise<T>): Promise<T> {
    return prepared.inserts ? this.run(side, write) : write();
  }

  run<T>(side: Side, insert: () => Promise<T>): Promise<T> {
    const checked = async (): Promise<T> => {
      const fault = await this.faults.get(`insert-on-${side}`);
      if (fault) throw new SideFault(side, fault, { data: true });
      return insert();
    };
    if (this.proven.has(side)) return checked();
    const turn = this.line.then(() => (this.proven.has(side) ? undefined : checked()));
    this.line = turn.catch(() => {});
    return turn.then((result) => result ?? checked());
  }

  kept(side: Side): void {
    this.proven.add(side);
  }

  async stop(side: Side, key: string, answer: string): Promise<SideFault> {
    const fault =
      `Inserts on ${side} are stopped: it accepted the insert of ${key} but has no entity with that key. ` +
      `Remove what it made instead${answer && ` (${answer})`}, make sync.${side}.insert keep the key, and retry dead keys.`;
    this.proven.delete(side);
    await this.faults.raise(`insert-on-${side}`, fault);
    return new SideFault(side, fault, { data: true });
  }
}
