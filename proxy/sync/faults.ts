import type { Side } from '../../config/values.js';
import type { Context } from './context.js';

export type FaultName = `${'insert' | 'write'}-on-${Side}` | 'create-without-key';

/** Faults of a whole migration that need a person. They stand, across restarts, until dead keys are retried. */
export class Faults {
  private readonly prefix: string;

  constructor(private readonly context: Context) {
    this.prefix = `faults/${context.name}/`;
  }

  /** Modern may have an entity whose key nobody knows. */
  lostCreate(what: string, remedy: string): Promise<void> {
    const advice = `${remedy}, announce the new entities' keys, and retry all dead keys to clear this.`;
    return this.raise('create-without-key', `${what}. ${advice}`);
  }

  get(name: FaultName): Promise<string | undefined> {
    return this.context.store.documents.get<string>(this.prefix + name);
  }

  async raise(name: FaultName, message: string): Promise<void> {
    this.context.log.error({ reason: name }, message);
    await this.context.store.documents.put(this.prefix + name, message);
  }

  async all(): Promise<string[]> {
    return (await this.context.store.documents.list<string>(this.prefix)).map(({ value }) => value);
  }

  async clear(except?: FaultName): Promise<void> {
    const { documents } = this.context.store;
    for (const { name } of await documents.list(this.prefix))
      if (name !== this.prefix + except) await documents.remove(name);
  }
}
