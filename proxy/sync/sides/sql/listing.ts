import { parseJson, stringifyJson, type Value } from '../../../../acl/index.js';
import type { KeyPage, Position } from '../side.js';
import { type Clause, comparable, conditions, joined, nameOf, plain, prefixed, selectList } from './clauses.js';
import { keyOfParts, partsOfRow } from './keys.js';
import { type Layout, tablesOf } from './layout.js';
import type { Database, Limits } from './types.js';

const PAGE = 1000;
/** A count reads the whole table, but locks nothing. */
const COUNT_MS = 120_000;

function source(layout: Layout): string {
  const present = layout.key.map((column) => `${nameOf(layout, column, 'p.')} IS NOT NULL`).join(' AND ');
  return `FROM ${layout.table.sql} p WHERE ${present}${conditions(layout, layout.where, 'p.')}`;
}

/** The rows after the given key. MySQL would not use its index for a comparison of whole rows. */
function after(layout: Layout, last: Value[]): Clause {
  const values = layout.key.map((column, index) => comparable(layout, column, last[index] ?? null));
  const names = layout.key.map((column) => nameOf(layout, column, 'p.'));
  if (layout.engine !== 'mysql') return joined(values, ', ', ` AND (${names.join(', ')}) > (`, ')');
  const ways = names.map((_, depth) => {
    const tests = values
      .slice(0, depth + 1)
      .map((value, at) => prefixed(`${names[at]} ${at < depth ? '=' : '>'} `, value));
    return joined(tests, ' AND ');
  });
  return joined(ways, ' OR ', ' AND (', ')');
}

/** The next keys in the database's own order, so that no insert or delete can shift one past the listing. */
export async function listKeys(
  database: Database,
  layout: Layout,
  at: Position,
  limits: Limits,
): Promise<KeyPage<Position>> {
  const { key, dialect } = layout;
  const from = at.cursor === undefined ? plain('') : after(layout, parseJson(at.cursor) as Value[]);
  const order = key.map((column) => nameOf(layout, column, 'p.')).join(', ');
  const sql = `SELECT ${selectList(layout, key, 'p.')} ${source(layout)}${from.sql} ORDER BY ${order} LIMIT ${PAGE}`;
  const rows = await database.query(sql, from.values, { ...limits, tables: tablesOf(layout) });
  const keys = rows.map((row) => {
    const parts = partsOfRow(layout, row);
    // A row that no key can name is still listed, so that a job reports it and does not pass over it.
    return keyOfParts(layout, parts) ?? JSON.stringify(parts.join('/'));
  });
  const last = rows[PAGE - 1];
  const cursor = last && stringifyJson(key.map((column, index) => dialect.decode(column, last[index] ?? '')));
  return { keys, next: cursor ? { pages: at.pages + 1, offset: at.offset + PAGE, cursor } : undefined };
}

export async function countKeys(database: Database, layout: Layout): Promise<number> {
  const [[count] = []] = await database.query(`SELECT count(*) ${source(layout)}`, [], { timeout: COUNT_MS });
  return Number(count);
}
