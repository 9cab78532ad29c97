import { type Fields, getField, isNumber, sameValue, setField, stringifyJson } from '../../../../acl/index.js';
import { partOf } from './keys.js';
import type { Child } from './layout.js';
import type { Column } from './types.js';

/** One item of a list as it should be, with the row that it is, if any. */
export interface Pair {
  row: Fields;
  old: Fields | undefined;
}

/** The identity without the columns that all of an entity's rows share. */
export function ownIdentity({ identity, on, where }: Child): Column[] {
  return identity.filter((column) => !on.includes(column) && !where.some(([named]) => named === column));
}

export function withField(row: Fields, { name }: Column, value: Fields[string]): Fields {
  const changed = { ...row };
  setField(changed, name, value);
  return changed;
}

/** An item is the row whose identity it has. One that has none is a row that holds all it says, or else is new. */
export function pairRows(child: Child, items: Fields[], rows: Fields[]): Pair[] {
  const own = ownIdentity(child);
  const idOf = (row: Fields): string | undefined => {
    const values = own.map(({ name }) => getField(row, name) ?? null);
    const known = child.identity.length > 0 && !values.includes(null);
    return known ? stringifyJson(values.map((value) => partOf(value) ?? value)) : undefined;
  };
  const free = new Set(rows);
  const byId = new Map(rows.map((row) => [idOf(row), row]));
  const pairs = items.map((row): Pair => {
    const id = idOf(row);
    const old = id === undefined ? undefined : byId.get(id);
    return { row, old: old && free.delete(old) ? old : undefined };
  });
  const compared = child.table.columns.filter((column) => !column.generated && !own.includes(column));
  for (const pair of pairs.filter(({ row }) => idOf(row) === undefined)) {
    const said = compared.map(({ name }) => name).filter((name) => Object.hasOwn(pair.row, name));
    for (const old of free) {
      if (!said.every((name) => sameValue(pair.row[name], old[name]))) continue;
      free.delete(old);
      Object.assign(pair, { row: old, old });
      break;
    }
  }
  return pairs;
}

/** Numbers the items, unless they are the same rows in the same order. */
export function numberRows(pairs: Pair[], rows: Fields[], position: Column): Pair[] {
  // A deleted entity comes back with the numbers that it had.
  if (rows.length === 0 && pairs.every(({ row }) => isNumber(getField(row, position.name)))) return pairs;
  const same = pairs.length === rows.length && pairs.every(({ old }, index) => old === rows[index]);
  const first = rows.some((row) => sameValue(getField(row, position.name), 0)) ? 0 : 1;
  return pairs.map(({ row, old }, index) => ({
    row: withField(row, position, same && old ? (getField(old, position.name) ?? null) : first + index),
    old,
  }));
}

/** The counted column that alone gives the list its order, where nothing in the database refers to its values. */
export function freeCounter(child: Child): Column | undefined {
  const [id, second] = ownIdentity(child);
  const first = child.order.find(({ column }) => !child.on.includes(column));
  const orders = id?.counted && !second && first?.column === id && !first.descending;
  return orders && child.table.referencedBy.length === 0 ? id : undefined;
}

/**
 * A new row gets the highest ID, and so the last place. To keep the list's order, an item takes the ID of a dropped row
 * at its place; where there is none, it and all after it become new rows. Undefined where the order holds as it is.
 */
export function reorderRows(pairs: Pair[], rows: Fields[], id: Column): Pair[] | undefined {
  const places = new Map(rows.map((row, place) => [row, place]));
  const placeOf = ({ old }: Pair): number => (old && places.get(old)) ?? rows.length;
  if (pairs.every((pair, index) => index === 0 || placeOf(pair) >= placeOf(pairs[index - 1] as Pair))) return undefined;
  const kept = new Set(pairs.map(({ old }) => old));
  let next = 0;
  return pairs.map((pair) => {
    if (pair.old && placeOf(pair) >= next) {
      next = placeOf(pair) + 1;
      return pair;
    }
    const dropped = rows[next];
    const reuses = dropped !== undefined && !kept.has(dropped);
    next = reuses ? next + 1 : rows.length;
    return { row: withField(pair.row, id, reuses ? (getField(dropped, id.name) ?? null) : null), old: undefined };
  });
}
