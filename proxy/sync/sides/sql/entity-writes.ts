import { type Fields, getField, isFields, numberFrom, type Value } from '../../../../acl/index.js';
import { withField } from './child-pairs.js';
import { childWrites, type IsMapped } from './child-writes.js';
import { type Clause, matchKeys, matchRow, prefixed } from './clauses.js';
import { badValue } from './errors.js';
import { keyOfParts, partOf, partsOfKey } from './keys.js';
import type { Layout } from './layout.js';
import { documentOf, entityQueries, type Stored } from './reads.js';
import { assignment, changesOf, insertOf, updateOf, type Write } from './row-writes.js';
import type { Check } from './types.js';
import { isInteger, isNumeric } from './values.js';

/** What one copy does in its transaction. */
export interface EntityWrite {
  layout: Layout;
  key: string;
  checks: Check[];
  writes: Write[];
}

/** The document with its key, which it need not hold itself, but must not contradict. */
function withKey(layout: Layout, key: string, document: Value): Fields {
  if (!isFields(document)) throw badValue('an entity in a table must be an object');
  const parts = partsOfKey(layout, key);
  const keyed = layout.key.reduce((row, column, index) => {
    const part = parts[index] ?? '';
    if ((getField(row, column.name) ?? null) !== null) return row;
    return withField(row, column, isNumeric(column) && isInteger(part) ? numberFrom(part) : part);
  }, document);
  const own = layout.key.map(({ name }) => partOf(getField(keyed, name)));
  if (keyOfParts(layout, own) === key) return keyed;
  throw badValue(
    `its ${layout.key.map(({ name }) => name).join(', ')} would be ${own.join(', ')}, which is another key`,
  );
}

/** Whether the database itself refuses a second row with a key. */
export function isKeyUnique({ table, key, where }: Layout): boolean {
  const fixed = [...key, ...where.flatMap(([column, value]) => (value === null ? [] : [column]))].map(
    ({ name }) => name,
  );
  return table.indexes.some(({ unique, columns }) => unique && columns.every((name) => fixed.includes(name)));
}

/** One more than before, or what the other side has counted up to if that is more. Nothing where nothing changes. */
function raiseVersion(layout: Layout, old: Fields, row: Fields, changed: boolean): Clause[] {
  const { version } = layout;
  if (!version) return [];
  const [before = 0n, given = 0n] = [old, row].map((fields) => {
    const text = partOf(getField(fields, version.name)) ?? '';
    return isInteger(text) ? BigInt(text) : 0n;
  });
  if (given <= before && !changed) return [];
  return [assignment(layout, version, numberFrom(String(given > before ? given : before + 1n)))];
}

export function planInsert(layout: Layout, key: string, document: Value): EntityWrite {
  let row = withKey(layout, key, document);
  const { version, dialect, table } = layout;
  const match = matchKeys(layout, [key], 'p.');
  if (!match)
    throw badValue(`the key does not fit the ${layout.key.map(({ type }) => type).join(', ')} of ${table.name}`);
  if (version && version.default === undefined) row = withField(row, version, getField(row, version.name) ?? 0);
  const children = layout.children.flatMap((child) => childWrites(layout, child, row, undefined, () => true));
  const absent = isKeyUnique(layout) ? [] : entityQueries(layout, match, dialect.lock).slice(0, 1);
  const checks = absent.map((query) => ({ ...query, rows: [] }));
  return { layout, key, checks, writes: [insertOf(layout, layout, row, 0), ...children] };
}

/** With no document, it deletes. */
export function planChange(stored: Stored, key: string, document: Value | undefined, isMapped: IsMapped): EntityWrite {
  const { layout, tables } = stored;
  const old = documentOf(stored);
  const identity =
    layout.identity.length > 0 ? layout.identity : [...layout.key, ...layout.where.map(([column]) => column)];
  const queries = entityQueries(layout, matchRow(layout, identity, old, 'p.'), layout.dialect.lock);
  const checks = queries.map((query, index) => ({ ...query, rows: tables[index] ?? [] }));
  const match = matchRow(layout, identity, old);
  // Child rows keep pointing at the parent's own values.
  const linked = [...layout.key, ...layout.children.flatMap((child) => child.references)];
  const link = (row: Fields): Fields =>
    linked.reduce((fields, column) => withField(fields, column, getField(old, column.name) ?? null), row);
  if (document === undefined) {
    const children = layout.children
      .toReversed()
      .flatMap((child) => childWrites(layout, child, link({}), old, isMapped));
    return { layout, key, checks, writes: [...children, prefixed(`DELETE FROM ${layout.table.sql} WHERE `, match)] };
  }
  const row = link(withKey(layout, key, document));
  const children = layout.children.flatMap((child) => childWrites(layout, child, row, old, isMapped));
  const changes = changesOf(layout, layout, old, row, [layout.version]);
  changes.push(...raiseVersion(layout, old, row, changes.length + children.length > 0));
  const own = changes.length > 0 ? [updateOf(layout, layout, changes, match)] : [];
  return { layout, key, checks, writes: [...own, ...children] };
}
