import { canonicalNumber, getPath, isNumber, type Value } from '../../../acl/index.js';
import { WHOLE_KEY } from '../../../config/key.js';
import type { MigrationConfig } from '../../../config/schema.js';
import type { KeyFields } from '../../../config/sections/sync.js';
import { joinKey, keyNamesOf, normaliseKey, splitKey } from '../../routing/index.js';

export type KeyParts = Record<string, string>;

export function textOf(value: Value | undefined): string | undefined {
  return typeof value === 'string' ? value : isNumber(value) ? canonicalNumber(value) : undefined;
}

/** Of the same kind as a real ID, since many sides refuse any other before they look. */
function madeUpLike(id: string, variant: number): string {
  if (/^\d{1,9}$/.test(id)) return String(1_987_654_320 + variant);
  if (/^[\da-f-]{16,}$/i.test(id) && /\D/.test(id)) return `${id.slice(0, -12)}98765432101${variant}`;
  return /\d$/.test(id) ? id.replace(/\d{1,9}$/, `98765432${variant}`) : `${id}zqxjk${'ab'[variant]}`;
}

/** How one migration's keys are spelt, and taken apart where they have several parts. */
export class KeyFormat {
  /** Empty where a key has no named parts. */
  readonly names: readonly string[];

  constructor(private readonly migration: MigrationConfig) {
    const names = keyNamesOf(migration);
    this.names = names.length === 1 && names[0] === WHOLE_KEY ? [] : names;
  }

  /** What is no usable key stays as it is, so that a finding can name it. */
  normalise(key: string): string {
    return normaliseKey(key, this.migration.keys) ?? key;
  }

  partsOf(key: string): KeyParts {
    return this.names.length === 0 ? {} : splitKey(key, this.names);
  }

  /**
   * The key that a document holds at these fields. `known` stands in for parts that it lacks, except the last: an error
   * document may well name the tenant. One field holds the whole key, or else that last part.
   */
  keyIn(document: Value, fields: KeyFields, known: KeyParts = {}): string | undefined {
    const last = this.names.at(-1);
    if (typeof fields === 'string' || last === undefined) {
      const text = textOf(getPath(document, typeof fields === 'string' ? fields : (Object.values(fields)[0] ?? '')));
      if (!text) return undefined;
      if (this.names.length < 2 || text.split('/').length === this.names.length) return this.normalise(text);
      return this.keyIn(text, { [this.names.findLast((name) => !(name in known)) ?? `${last}`]: '.' }, known);
    }
    const parts: KeyParts = {};
    for (const name of this.names) {
      const path = fields[name];
      const held = path === undefined ? undefined : textOf(getPath(document, path));
      const part = held ?? (path !== undefined && name === last ? undefined : known[name]);
      if (!part) return undefined;
      parts[name] = part;
    }
    return this.normalise(joinKey(parts, this.names));
  }

  /** A key like this one that no entity is likely to have. */
  madeUp(like: string, variant: 0 | 1 = 0): string {
    const last = this.names.at(-1);
    if (last === undefined) return this.normalise(madeUpLike(like, variant));
    const parts = this.partsOf(like);
    return this.normalise(joinKey({ ...parts, [last]: madeUpLike(parts[last] ?? '', variant) }, this.names));
  }
}
