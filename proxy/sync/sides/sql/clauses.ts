import { type Fields, getField, type Value } from '../../../../acl/index.js';
import { type Parameter, parameter } from './dialect.js';
import { partOf, spellingsOf } from './keys.js';
import type { Condition, Layout } from './layout.js';
import { quoteName, quoteValue } from './quoting.js';
import type { Column } from './types.js';

/** A piece of a statement, with the values of its `?`s. */
export type Clause = Parameter;

export const plain = (sql: string): Clause => ({ sql, values: [] });

export function joined(clauses: Clause[], separator: string, before = '', after = ''): Clause {
  const values: Clause['values'] = [];
  for (const clause of clauses) for (const value of clause.values) values.push(value);
  return { sql: before + clauses.map((clause) => clause.sql).join(separator) + after, values };
}

export const prefixed = (before: string, { sql, values }: Clause): Clause => ({ sql: before + sql, values });

/** `alias` is empty, or ends in a dot. */
export const nameOf = ({ engine }: Layout, column: Column, alias = ''): string =>
  alias + quoteName(engine, column.name);

export function selectList(layout: Layout, columns: Column[], alias: string): string {
  return columns.map((column) => layout.dialect.select(column, nameOf(layout, column, alias))).join(', ');
}

export function parameterOf({ dialect }: Layout, column: Column, value: Value): Parameter {
  return value === null ? parameter(null) : dialect.encode(column, value);
}

/** A `where` setting, with AND before each condition. */
export function conditions(layout: Layout, where: Condition[], alias: string): string {
  const test = (value: Condition[1]): string => (value === null ? 'IS NULL' : `= ${quoteValue(layout.engine, value)}`);
  return where.map(([column, value]) => ` AND ${nameOf(layout, column, alias)} ${test(value)}`).join('');
}

/** A value that was read from the column, in a form that the engine compares exactly. */
export function comparable(layout: Layout, column: Column, value: Value): Parameter {
  const exact = layout.engine === 'mysql' && (column.kind === 'integer' || column.kind === 'decimal');
  return (exact && layout.dialect.keyParameters(column, partOf(value) ?? '')[0]) || parameterOf(layout, column, value);
}

/** The one row whose `columns` hold what `row` has. */
export function matchRow(layout: Layout, columns: Column[], row: Fields, alias = ''): Clause {
  const tests = columns.map((column) => {
    const [name, value = null] = [nameOf(layout, column, alias), getField(row, column.name)];
    return value === null ? plain(`${name} IS NULL`) : prefixed(`${name} = `, comparable(layout, column, value));
  });
  return joined(tests, ' AND ');
}

/** Whether `keys.ignoreCase` needs the column in lower case, which its ordinary index cannot serve. */
export function needsLowering({ rules }: Layout, { kind, type, ignoresCase }: Column): boolean {
  return Boolean(rules.ignoreCase) && kind === 'text' && !ignoresCase && !/^(uuid|citext|date|time)/.test(type);
}

/** The rows that may have one of these keys, and perhaps more. Undefined where none can. */
export function matchKeys(layout: Layout, keys: string[], alias: string): Clause | undefined {
  const spellings: string[][] = [];
  for (const key of keys) spellings.push(...spellingsOf(layout, key));
  const last = spellings.at(-1);
  if (!last) return undefined;
  // Few lengths make few statements to prepare.
  while (spellings.length & (spellings.length - 1)) spellings.push(last);
  const oneOf = (column: Column, texts: string[]): Clause => {
    const name = nameOf(layout, column, alias);
    if (needsLowering(layout, column)) {
      const lowered = texts.map((text) => parameter(text, 'lower(?)'));
      return joined(lowered, ', ', `lower(${name}) IN (`, ')');
    }
    const values: Parameter[] = [];
    for (const text of texts) values.push(...layout.dialect.keyParameters(column, text));
    return joined(values, ', ', `${name} IN (`, ')');
  };
  const [only, second] = layout.key;
  if (only && !second) return oneOf(only, spellings.flat());
  const each = spellings.map((texts) =>
    joined(
      layout.key.map((column, index) => oneOf(column, texts.slice(index, index + 1))),
      ' AND ',
    ),
  );
  return joined(each, ' OR ', '(', ')');
}
