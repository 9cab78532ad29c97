import { sameTable } from '../../sides/sql/catalog.js';
import type { Layout } from '../../sides/sql/layout.js';
import { quoteName } from '../../sides/sql/quoting.js';
import type { Column, Database } from '../../sides/sql/types.js';
import type { Dialect, Operation, RowOf, Selection, TriggerRule, Watched } from './dialect.js';
import { keySql } from './key-text.js';

function conditionsOf(dialect: Dialect, where: Layout['where'], row: RowOf): string[] {
  return where.map(([{ name }, value]) => (value === null ? `${row(name)} IS NULL` : dialect.equals(row(name), value)));
}

const namesOf = (columns: Column[]): string[] => columns.map(({ name }) => name);

function watchedTables({ engine }: Database, dialect: Dialect, layout: Layout): Watched[] {
  const timed = layout.key.some(({ type }) => /date|time/.test(type));
  const selecting =
    (keyOf: (row: RowOf) => string, where: Layout['where']) =>
    (op: Operation, row: RowOf): Selection => {
      const key = keyOf(row);
      return { op, key, timed, from: [], conditions: [...conditionsOf(dialect, where, row), `${key} IS NOT NULL`] };
    };
  const entity: Watched = {
    table: layout.table,
    deciding: namesOf([...layout.key, ...layout.where.map(([column]) => column)]),
    parent: undefined,
    select: selecting((row) => keySql(dialect, layout, layout.key, row), layout.where),
  };
  const children = layout.children.map(({ table, on, references, where }): Watched => {
    const holders = layout.key.flatMap(({ name }) => on[namesOf(references).indexOf(name)] ?? []);
    // The parent is named only where it must be: on SQLite, a trigger that names a table keeps it from being rebuilt.
    const keyOf = (row: RowOf): string => {
      if (holders.length === layout.key.length) return keySql(dialect, layout, holders, row);
      const parent: RowOf = (column) => `parent.${quoteName(engine, column)}`;
      const links = references.map(({ name }, at) => `${parent(name)} = ${row(on[at]?.name ?? '')}`).join(' AND ');
      return `(SELECT ${keySql(dialect, layout, layout.key, parent)} FROM ${layout.table.sql} parent WHERE ${links} LIMIT 1)`;
    };
    return {
      table,
      deciding: namesOf([...on, ...where.map(([column]) => column)]),
      parent: { table: layout.table, on: namesOf(on) },
      select: selecting(keyOf, where),
    };
  });
  return [entity, ...children];
}

function rowRules({ engine }: Database, dialect: Dialect, { table, parent, select }: Watched): TriggerRule[] {
  const after = (op: Operation): Selection => select(parent ? 'C' : op, (column) => `NEW.${quoteName(engine, column)}`);
  const before = select(parent ? 'C' : 'D', (column) => `OLD.${quoteName(engine, column)}`);
  const updated = after('U');
  // An update that changes the key, or takes the row out of `where`, ends the old entity.
  const keyAfter = `(CASE WHEN ${updated.conditions.join(' AND ')} THEN ${updated.key} END)`;
  const left = { ...before, conditions: [dialect.differs(before.key, keyAfter), ...before.conditions] };
  return [
    { table, timing: 'AFTER', event: 'INSERT', selections: [after('I')] },
    { table, timing: 'AFTER', event: 'UPDATE', selections: [updated, left] },
    { table, timing: 'AFTER', event: 'DELETE', selections: [before] },
  ];
}

/** Every trigger that the layout needs: one for each table, timing and event. */
export async function rulesOf(database: Database, dialect: Dialect, layout: Layout): Promise<TriggerRule[]> {
  const merged: TriggerRule[] = [];
  for (const watched of watchedTables(database, dialect, layout)) {
    for (const rule of [...rowRules(database, dialect, watched), ...(await dialect.unseenChanges(database, watched))]) {
      const same = merged.find(
        ({ table, timing, event }) => sameTable(table, rule.table) && timing === rule.timing && event === rule.event,
      );
      if (same) same.selections.push(...rule.selections);
      else merged.push({ ...rule, selections: [...rule.selections] });
    }
  }
  return merged;
}
