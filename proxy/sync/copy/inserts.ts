import type { Side } from '../../../config/values.js';
import type { Context } from '../context.js';
import { SideFault } from '../sides/fault.js';

/**
 * An `insert` that gives out a key of its own leaves a duplicate behind at every try. So inserts run one at a time
 * until one has kept its key, and all stop at the first that has not.
 */
export class Inserts {
  private readonly proven = new Set<Side>();
  private line: Promise<unknown> = Promise.resolve();

  constructor(private readonly context: Context) {}

  run<T>(side: Side, insert: () => Promise<T>): Promise<T> {
    const checked = async (): Promise<T> => {
      const fault = await this.context.store.documents.get<string>(this.prefix + side);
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
    this.context.log.error({ key, side }, fault);
    await this.context.store.documents.put(this.prefix + side, fault);
    return new SideFault(side, fault, { data: true });
  }

  async faults(): Promise<string[]> {
    return (await this.context.store.documents.list<string>(this.prefix)).map(({ value }) => value);
  }

  async resume(): Promise<void> {
    const { documents } = this.context.store;
    for (const { name } of await documents.list(this.prefix)) await documents.remove(name);
  }

  private get prefix(): string {
    return `stopped-inserts/${this.context.name}/`;
  }
}
