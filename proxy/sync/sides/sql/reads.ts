import { type Fields, setField } from '../../../../acl/index.js';
import { type Clause, conditions, matchKeys, nameOf, selectList } from './clauses.js';
import { badValue, DatabaseError } from './errors.js';
import { keyOfParts, partsOfRow } from './keys.js';
import { type Child, type Layout, tablesOf } from './layout.js';
import type { Database, Limits, Row, Statement, Table } from './types.js';

/** An entity's rows as the driver gave them: its own, then each child table's. Each row starts with the key. */
export interface Stored {
  layout: Layout;
  tables: Row[][];
}

/** PostgreSQL's and MySQL's codes for text that the key column's type or character set cannot hold. */
const NO_SUCH_VALUE = /^(22(P02|P05|003|007|008|021)|12(67|70|71)|1525|3854|3988)$/;

/** Lists the parent as `p` and the child as `c`. */
function childQuery(layout: Layout, child: Child): [head: string, tail: string] {
  const links = child.on.map((column, index) => {
    const parent = child.references[index] ?? column;
    const asText =
      column.kind === 'text' && (parent.kind !== 'text' || (parent.type === 'uuid' && column.type !== 'uuid'));
    const reference = nameOf(layout, parent, 'p.');
    return `${nameOf(layout, column, 'c.')} = ${asText ? layout.dialect.asText(reference) : reference}`;
  });
  const order = child.order.map(({ column, descending }) => nameOf(layout, column, 'c.') + (descending ? ' DESC' : ''));
  return [
    `SELECT ${selectList(layout, layout.key, 'p.')}, ${selectList(layout, child.table.columns, 'c.')}` +
      ` FROM ${layout.table.sql} p JOIN ${child.table.sql} c ON ${links.join(' AND ')}`,
    conditions(layout, child.where, 'c.') + (order.length > 0 ? ` ORDER BY ${order.join(', ')}` : ''),
  ];
}

const queryTexts = new WeakMap<Layout, [head: string, tail: string][]>();

/** One query for each table, for the entities that `match` picks from `p`. */
export function entityQueries(layout: Layout, match: Clause, ending = ''): Statement[] {
  const { key, table, children } = layout;
  const texts = queryTexts.get(layout) ?? [
    [`SELECT ${selectList(layout, [...key, ...table.columns], 'p.')} FROM ${table.sql} p`, ''],
    ...children.map((child) => childQuery(layout, child)),
  ];
  queryTexts.set(layout, texts);
  const where = ` WHERE ${match.sql}${conditions(layout, layout.where, 'p.')}`;
  return texts.map(([head, tail]) => ({ sql: head + where + tail + ending, values: match.values }));
}

/** Sorts what `entityQueries` gave. A row counts for the key that it spells, whatever the database matched it to. */
export function entitiesIn(layout: Layout, results: Row[][]): Map<string, Stored> {
  const found = new Map<string, Stored>();
  for (const [index, rows] of results.entries()) {
    for (const row of rows) {
      const key = keyOfParts(layout, partsOfRow(layout, row));
      if (key === undefined) continue;
      if (index === 0 && !found.has(key)) found.set(key, { layout, tables: results.map(() => []) });
      found.get(key)?.tables[index]?.push(row);
    }
  }
  return found;
}

/** Reads entities in one snapshot. */
export async function readEntities(
  database: Database,
  layout: Layout,
  keys: string[],
  limits: Limits,
): Promise<Map<string, Stored>> {
  const match = matchKeys(layout, keys, 'p.');
  if (!match) return new Map();
  let results: Row[][];
  try {
    results = await database.snapshot(entityQueries(layout, match), { ...limits, tables: tablesOf(layout) });
  } catch (error) {
    if (keys.length > 1 || !(error instanceof DatabaseError) || !NO_SUCH_VALUE.test(error.code)) throw error;
    // Only if the queries work without the key was it the key that the database could not hold.
    await database.snapshot(entityQueries(layout, { sql: '1 = 0', values: [] }), limits);
    if (layout.table.view) throw error;
    return new Map();
  }
  return entitiesIn(layout, results);
}

function fieldsOf({ key, dialect }: Layout, { columns }: Table, row: Row): Fields {
  const fields: Fields = {};
  for (const [index, column] of columns.entries()) {
    const cell = row[key.length + index] ?? null;
    setField(fields, column.name, cell === null ? null : dialect.decode(column, cell));
  }
  return fields;
}

/** The row with all its columns as fields, and a list for each child table. */
export function documentOf({ layout, tables: [own = [], ...others] }: Stored): Fields {
  const [row, twin] = own;
  if (!row || twin) throw badValue(`${own.length} rows of ${layout.table.name} have this key; a key must name one row`);
  const document = fieldsOf(layout, layout.table, row);
  for (const [index, { name, table }] of layout.children.entries()) {
    const items = (others[index] ?? []).map((item) => fieldsOf(layout, table, item));
    setField(document, name, items);
  }
  return document;
}
