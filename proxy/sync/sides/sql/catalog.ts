import type { ForeignKey, Index, ReferenceRule, Row, Table, TableName } from './types.js';

export type TextRow = (string | undefined)[];

/** A catalog's rows as text, with undefined for null. MySQL gives some of its catalog as bytes. */
export function asText(rows: Row[] = []): TextRow[] {
  return rows.map((row) =>
    row.map((cell) => (cell instanceof Uint8Array ? Buffer.from(cell).toString() : cell?.toString())),
  );
}

function grouped(rows: TextRow[], width: number): TextRow[][] {
  const groups = new Map<string, TextRow[]>();
  for (const row of rows) {
    const id = JSON.stringify(row.slice(0, width));
    groups.set(id, [...(groups.get(id) ?? []), row]);
  }
  return [...groups.values()];
}

const namesAt = (rows: TextRow[], index: number): string[] => rows.map((row) => row[index] ?? '');

const ruleOf = (rule = ''): ReferenceRule =>
  rule === 'CASCADE' ? 'cascade' : rule.startsWith('SET') ? 'set' : 'refuse';

export const sameTable = (a: TableName, b: TableName): boolean => a.schema === b.schema && a.name === b.name;

/** From a row for each column of an index, in order: its name, `primary` or `unique` if it is, and the column. */
export function indexesOf(rows: TextRow[]): Pick<Table, 'primaryKey' | 'indexes'> {
  const indexes = grouped(rows, 1).map(
    (index): Index => ({ columns: namesAt(index, 2), unique: index[0]?.[1] !== undefined }),
  );
  const primary = rows.filter(([, role]) => role === 'primary');
  return { primaryKey: namesAt(primary, 2), indexes };
}

/**
 * From a row for each column of a foreign key, in order: its schema, table and ID, its name, the schema and table that
 * it refers to, its delete and update rules, the column, and the column referred to.
 */
export function foreignKeysOf(table: TableName, rows: TextRow[]): Pick<Table, 'foreignKeys' | 'referencedBy'> {
  const keys = grouped(rows, 3).map((key): ForeignKey => {
    const [schema = '', from = '', , name, toSchema = '', to = '', onDelete, onUpdate] = key[0] ?? [];
    return {
      name,
      from: { schema, name: from },
      columns: namesAt(key, 8),
      to: { schema: toSchema, name: to },
      references: namesAt(key, 9),
      onDelete: ruleOf(onDelete),
      onUpdate: ruleOf(onUpdate),
    };
  });
  return {
    foreignKeys: keys.filter(({ from }) => sameTable(from, table)),
    referencedBy: keys.filter(({ to }) => sameTable(to, table)),
  };
}
