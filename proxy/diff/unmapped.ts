import type { MappingSpec } from '../../acl/index.js';
import { optionsOf } from '../../acl/spec/field.js';
import { splitPath } from '../../acl/values/fields.js';
import type { Segment } from './rules.js';

/**
 * Whether a mapping never gives this legacy field a value, so that modern's lack of it says nothing about modern.
 * False where that cannot be known, as with a module.
 */
export function isUnmapped(specs: Record<string, MappingSpec>, name: string | undefined, path: Segment[]): boolean {
  const spec = name === undefined ? undefined : specs[name];
  const names = path.filter((segment) => typeof segment === 'string');
  if (!spec || spec.module !== undefined || names.length === 0) return false;
  for (const [listed, field] of Object.entries(spec.fields)) {
    const own = splitPath(listed);
    if (!own.every((part, at) => part === (names[at] ?? part))) continue;
    const { to, only, constant, legacyDefault, each, mapping } = optionsOf(field);
    const given = (to !== undefined && only !== 'toModern') || constant !== undefined || legacyDefault !== undefined;
    if (own.length <= names.length) return !given || isUnmapped(specs, each ?? mapping, names.slice(own.length));
    if (given) return false;
  }
  return spec.unmapped !== 'keep';
}
