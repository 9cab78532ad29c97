import { type Fields, getField, sameValue, type Value } from '../../../../acl/index.js';
import { type Clause, joined, matchRow, nameOf, parameterOf, prefixed } from './clauses.js';
import { badValue } from './errors.js';
import { partOf } from './keys.js';
import type { Layout, Rows } from './layout.js';
import type { Column } from './types.js';
import { isInteger, textFor } from './values.js';

/** One row to insert. Rows with the same `head` can share a statement. */
export interface Insert extends Clause {
  head: string;
  /** Parents come before children. */
  rank: number;
  /** The values that it gives to columns which the database would count out. */
  counted: [Column, bigint][];
}

export type Write = Clause | Insert;

export const isInsert = (write: Write): write is Insert => 'head' in write;

/** A row outside `where` would be no part of the entity, so the copy would seem to have lost it. */
function requireWithin({ where }: Rows, column: Column, value: Value): void {
  const wanted = where.find(([named]) => named === column)?.[1];
  if (wanted === undefined) return;
  const spelling = (one: Value): string | null => {
    if (one === null) return null;
    const text = textFor(column, one);
    return column.kind === 'boolean' ? String(/^(t|true|y|yes|on|1)$/i.test(text)) : text.trimEnd().toLowerCase();
  };
  if (spelling(wanted) === spelling(value)) return;
  throw badValue(`the column ${column.name} must stay ${wanted}, as the where setting says`);
}

/** Columns that `row` lacks are left to their defaults, except those of `where` and of `given`. */
export function insertOf(layout: Layout, rows: Rows, row: Fields, rank: number, given?: Map<Column, Clause>): Insert {
  const names: string[] = [];
  const values: Clause[] = [];
  const counted: Insert['counted'] = [];
  for (const column of rows.table.columns) {
    if (column.generated) continue;
    let clause = given?.get(column);
    if (!clause) {
      const own = getField(row, column.name);
      if (own !== undefined) requireWithin(rows, column, own);
      const value = own === undefined ? rows.where.find(([named]) => named === column)?.[1] : own;
      if (value === undefined || (value === null && column.counted)) continue;
      clause = parameterOf(layout, column, value);
      const text = column.counted ? partOf(value) : null;
      if (text !== null && isInteger(text)) counted.push([column, BigInt(text)]);
    }
    names.push(nameOf(layout, column));
    values.push(clause);
  }
  const head = layout.dialect.insertInto(rows.table, names.join(', '));
  return Object.assign(joined(values, ', ', '(', ')'), { head, rank, counted });
}

/** An assignment for each column that differs. A field that is gone becomes null, where the column allows that. */
export function changesOf(
  layout: Layout,
  rows: Rows,
  old: Fields,
  row: Fields,
  fixed: (Column | undefined)[],
): Clause[] {
  return rows.table.columns.flatMap((column) => {
    if (column.generated || fixed.includes(column)) return [];
    const given = getField(row, column.name);
    const stays = !column.nullable || rows.where.some(([named]) => named === column);
    const value = given ?? null;
    if ((given === undefined && stays) || sameValue(value, getField(old, column.name))) return [];
    requireWithin(rows, column, value);
    return [assignment(layout, column, value)];
  });
}

export function assignment(layout: Layout, column: Column, value: Value): Clause {
  return prefixed(`${nameOf(layout, column)} = `, parameterOf(layout, column, value));
}

export function updateOf(layout: Layout, { table }: Rows, changes: Clause[], match: Clause): Clause {
  return joined([joined(changes, ', '), match], ' WHERE ', `${layout.dialect.update(table)} SET `);
}

export function deleteOf(layout: Layout, { table, identity }: Rows, old: Fields): Clause {
  return prefixed(`DELETE FROM ${table.sql} WHERE `, matchRow(layout, identity, old));
}
