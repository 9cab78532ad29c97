import { sameValue, stringifyJson, type Value } from '../../../acl/index.js';
import { Refusal } from '../../refusal.js';
import type { Context } from '../context.js';
import { valueAt } from '../copy/fields.js';
import { digest } from '../copy/tokens.js';
import type { Field } from '../rules/record.js';
import type { CopyClaim } from '../rules/verdicts.js';

const PAGE = 500;

/** Values are JSON text in the shape of legacy's document, and undefined where it had none. */
export interface KeptField {
  /** The empty path is the whole entity, which the copy deleted. */
  field: Field;
  before?: string | undefined;
  after?: string | undefined;
}

/** What one copy was about to overwrite or delete on legacy. The write itself may have failed. */
export interface KeptVersion {
  /** On the store's clock. */
  at: number;
  fields: KeptField[];
  /** No write or announcement accounted for the change. */
  unexplained?: true;
}

export interface StoredVersion extends KeptVersion {
  name: string;
  key: string;
}

function textAt(document: Value | undefined, field: Field): string | undefined {
  const value = valueAt(document, field);
  return value === undefined ? undefined : stringifyJson(value);
}

/** What copies overwrote or deleted on legacy, by key and then by time. */
export class KeptVersions {
  private readonly prefix: string;

  constructor(private readonly context: Context) {
    this.prefix = `kept/${context.name}/`;
  }

  /** Durable once it resolves. */
  async add(
    key: string,
    claim: CopyClaim,
    { before, after, unexplained }: { before: Value; after: Value | undefined; unexplained: boolean },
  ): Promise<void> {
    const { config, shapes, store } = this.context;
    if (config.keep === 0 || sameValue(before, after)) return;
    const fields = (after === undefined ? [[]] : shapes.unequal(before, after)).map((field) => ({
      field,
      before: textAt(before, field),
      after: textAt(after, field),
    }));
    const at = Math.floor(claim.since);
    const order = [at, claim.record.version].map((number) => String(number).padStart(14, '0')).join('-');
    const version: KeptVersion = { at, fields, ...(unexplained && { unexplained }) };
    await store.documents.put(`${this.prefixOf(key)}${order}-${digest(claim.id)}`, version);
  }

  /** Those of one key, or of every key past `after`. A key's versions come together, oldest first. */
  async *walk(where: { key?: string | undefined; after?: string | undefined } = {}): AsyncGenerator<StoredVersion[]> {
    const { store, closing } = this.context;
    const prefix = where.key === undefined ? this.prefix : this.prefixOf(where.key);
    let after: string | undefined = where.after === undefined ? prefix : `${this.prefixOf(where.after)}~`;
    while (after !== undefined) {
      if (closing.aborted) throw new Refusal('The proxy is stopping or reloading.', 503);
      const page: { name: string; value: KeptVersion }[] = await store.documents.list(prefix, { after, limit: PAGE });
      yield page.map(({ name, value }) => {
        const key = decodeURIComponent(name.slice(this.prefix.length, name.lastIndexOf('/')));
        return { ...value, name, key };
      });
      after = page[PAGE - 1]?.name;
    }
  }

  async remove(versions: StoredVersion[]): Promise<void> {
    const { store } = this.context;
    if (versions.length === 0) return;
    await Promise.all(versions.map(({ name }) => store.documents.remove(name)));
    store.purge();
  }

  private prefixOf(key: string): string {
    return `${this.prefix}${encodeURIComponent(key)}/`;
  }
}
