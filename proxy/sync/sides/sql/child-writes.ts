import { type Fields, getField, isFields, sameValue, type Value } from '../../../../acl/index.js';
import { freeCounter, numberRows, type Pair, pairRows, reorderRows, withField } from './child-pairs.js';
import { type Clause, comparable, conditions, joined, matchRow, nameOf, parameterOf, prefixed } from './clauses.js';
import { badValue } from './errors.js';
import { partOf } from './keys.js';
import type { Child, Layout } from './layout.js';
import { assignment, changesOf, deleteOf, insertOf, updateOf, type Write } from './row-writes.js';
import type { Column } from './types.js';

/** Whether the mapping carries a column of a child table, so that the other side knows its values. */
export type IsMapped = (child: Child, column: Column) => boolean;

export function itemsOf(child: Child, document: Fields | undefined): Fields[] {
  const list: Value = (document && getField(document, child.name)) ?? [];
  if (Array.isArray(list) && list.every(isFields)) return list;
  throw badValue(`${child.name} must be a list of objects, one for each row of ${child.table.name}`);
}

/** What each column of `on` must hold. The database is asked for a value that it gives a new parent itself. */
function linkOf(layout: Layout, child: Child, parent: Fields, encode = parameterOf): Map<Column, Clause> {
  const link = child.on.map((column, index): [Column, Clause] => {
    const reference = child.references[index] ?? column;
    const value = getField(parent, reference.name) ?? null;
    if (value !== null)
      return [column, encode(layout, column, column.kind === 'text' ? (partOf(value) ?? value) : value)];
    const select = `(SELECT ${nameOf(layout, reference)} FROM ${layout.table.sql} WHERE `;
    return [
      column,
      joined([matchRow(layout, layout.key, parent)], '', select, `${conditions(layout, layout.where, '')})`),
    ];
  });
  return new Map(link);
}

function deleteAll(layout: Layout, child: Child, parent: Fields): Clause {
  const link = [...linkOf(layout, child, parent, comparable)];
  const tests = link.map(([column, value]) => prefixed(`${nameOf(layout, column)} = `, value));
  return joined(tests, ' AND ', `DELETE FROM ${child.table.sql} WHERE `, conditions(layout, child.where, ''));
}

/** Under a unique index two rows cannot swap places, so those that move first go past the end. */
function makeRoom(layout: Layout, child: Child, pairs: Pair[], rows: Fields[]): Write[] {
  const { position, table, identity } = child;
  if (!position || !table.indexes.some(({ unique, columns }) => unique && columns.includes(position.name))) return [];
  const placeOf = (row: Fields): Value => getField(row, position.name) ?? null;
  let spare = rows.reduce((most, row) => Math.max(most, Number(String(placeOf(row) ?? 0))), pairs.length);
  return pairs.flatMap((pair) => {
    const { row, old } = pair;
    if (!old || sameValue(placeOf(row), placeOf(old))) return [];
    pair.old = withField(old, position, ++spare);
    return updateOf(layout, child, [assignment(layout, position, spare)], matchRow(layout, identity, old));
  });
}

/** Turns the child rows of `old` into those of `parent`, and leaves alone those that are the same. */
export function childWrites(
  layout: Layout,
  child: Child,
  parent: Fields,
  old: Fields | undefined,
  isMapped: IsMapped,
): Write[] {
  const rows = itemsOf(child, old);
  let pairs = pairRows(child, itemsOf(child, parent), rows);
  const counter = freeCounter(child);
  if (child.position) pairs = numberRows(pairs, rows, child.position);
  else if (counter) {
    const reordered = reorderRows(pairs, rows, counter);
    if (reordered && !isMapped(child, counter)) pairs = reordered;
  }
  const link = linkOf(layout, child, parent);
  const insert = ({ row }: Pair): Write => insertOf(layout, child, row, 1 + layout.children.indexOf(child), link);
  const changes = ({ row, old }: Pair): Clause[] => (old ? changesOf(layout, child, old, row, child.on) : []);
  const kept = new Set(pairs.map((pair) => pair.old));
  const dropped = rows.filter((row) => !kept.has(row));
  const added = pairs.filter((pair) => !pair.old);
  if (child.identity.length === 0) {
    // No statement can name one of two like rows.
    const onlyAdds = dropped.length === 0 && pairs.every((pair) => changes(pair).length === 0);
    return onlyAdds ? added.map(insert) : [deleteAll(layout, child, old ?? parent), ...pairs.map(insert)];
  }
  const writes: Write[] = [
    ...dropped.map((row) => deleteOf(layout, child, row)),
    ...makeRoom(layout, child, pairs, rows),
  ];
  for (const pair of pairs) {
    const changed = changes(pair);
    if (pair.old && changed.length > 0) {
      writes.push(updateOf(layout, child, changed, matchRow(layout, child.identity, pair.old)));
    }
  }
  return [...writes, ...added.map(insert)];
}
