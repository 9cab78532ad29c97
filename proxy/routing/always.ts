import type { RawHeaders } from '../../acl/index.js';
import type { MigrationConfig } from '../../config/schema.js';
import { conditionsOf, headHolds, sourceOf } from './conditions.js';
import { normaliseKey, normalisePart, splitKey } from './normalise.js';

/** Gives the entry of `always` that holds, such as `header.x-tester`. With no headers, only the key can. */
export type AlwaysTest = (key: string | undefined, headers?: RawHeaders) => string | undefined;

/** Undefined for a migration with no `always`. */
export function createAlwaysTest({ always, keys }: Pick<MigrationConfig, 'always' | 'keys'>): AlwaysTest | undefined {
  if (!always) return undefined;
  const tests = conditionsOf(always).map((condition) => {
    const { place, name, values } = condition;
    const source = sourceOf(condition);
    if (place !== 'key') {
      const holds = (_: unknown, headers?: RawHeaders): boolean =>
        !!headers && headHolds(condition, headers, '') === 'yes';
      return { source, holds };
    }
    const wanted = new Set(values.map((value) => (name === '' ? normaliseKey : normalisePart)(value, keys) ?? value));
    const holds = (key: string | undefined, _headers?: RawHeaders): boolean =>
      key !== undefined && wanted.has(name === '' ? key : (splitKey(key, keys.parts ?? [name])[name] as string));
    return { source, holds };
  });
  return (key, headers) => tests.find(({ holds }) => holds(key, headers))?.source;
}
