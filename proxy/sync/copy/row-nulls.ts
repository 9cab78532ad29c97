import { type Fields, isFields, setField, type Value } from '../../../acl/index.js';
import { isDatabase } from '../../../config/sections/database.js';
import type { SyncConfig } from '../../../config/sections/sync.js';
import type { Differ } from '../../diff/index.js';

/** `isRows` says which fields hold rows. Any other value is a column's own, and stays as it is. */
function withoutNulls(value: Value, isRows: (name: string) => boolean): Value {
  if (Array.isArray(value)) return value.map((item) => withoutNulls(item, isRows));
  if (!isFields(value)) return value;
  const kept: Fields = {};
  for (const [name, inner] of Object.entries(value)) {
    if (inner === null || (isRows(name) && Array.isArray(inner) && inner.length === 0)) continue;
    setField(kept, name, isRows(name) ? withoutNulls(inner, isRows) : inner);
  }
  return kept;
}

/** A row cannot tell an absent field from null, nor an absent list from one with no child rows. So neither do copies. */
export function asRowsAllow(differ: Differ, { legacy, modern }: SyncConfig): Differ {
  if (!isDatabase(legacy) && !isDatabase(modern)) return differ;
  // States are in the legacy shape, in which modern's columns can be anywhere.
  const isRows = (name: string): boolean => !isDatabase(legacy) || Object.hasOwn(legacy.children, name);
  return (a, b) => (differ(a, b).length === 0 ? [] : differ(withoutNulls(a, isRows), withoutNulls(b, isRows)));
}
