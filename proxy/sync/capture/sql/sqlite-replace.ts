import { asText } from '../../sides/sql/catalog.js';
import { quoteName } from '../../sides/sql/quoting.js';
import type { Database, Table } from '../../sides/sql/types.js';
import { across, type TriggerRule, type Watched } from './dialect.js';

const quoted = (name: string): string => quoteName('sqlite', name);

const UNIQUE_TERMS = `SELECT l.name, s.sql, x.name, x.coll
  FROM pragma_index_list(?) l JOIN pragma_index_xinfo(l.name) x LEFT JOIN sqlite_schema s ON s.name = l.name
  WHERE l."unique" AND x.key ORDER BY l.name, x.seqno`;

const TOKENS = /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--[^\n]*|\/\*.*?(?:\*\/|$)|[\w$\u0080-\uffff]+|./gs;

/** The terms and the WHERE clause of a CREATE INDEX, as tokens. The catalog gives neither expressions nor the clause. */
function partsOfIndex(sql: string): { terms: string[][]; where: string } {
  const tokens = (sql.match(TOKENS) ?? []).map((token) => (/^(--|\/\*)/.test(token) ? ' ' : token));
  const terms: string[][] = [[]];
  let at = tokens.indexOf('(') + 1;
  for (let depth = 0; at < tokens.length; at++) {
    const token = tokens[at] as string;
    depth += token === '(' ? 1 : token === ')' ? -1 : 0;
    if (depth < 0) break;
    if (depth === 0 && token === ',') terms.push([]);
    else if (depth > 0 || !/^(asc|desc)$/i.test(token)) terms.at(-1)?.push(token);
  }
  return {
    terms,
    where: tokens
      .slice(at + 1)
      .join('')
      .replace(/^\s*where\b/i, '')
      .trim(),
  };
}

/** An expression over the table's columns, as one over NEW's. */
function ofNewRow(tokens: string[], { columns }: Table): string {
  const isCalled = (at: number): boolean => tokens.slice(at + 1).find((token) => token.trim()) === '(';
  return tokens
    .map((token, at) => {
      const name = token.replace(/^["`[](.*).$/s, '$1').toLowerCase();
      const column = columns.find((each) => each.name.toLowerCase() === name);
      return column && !isCalled(at) ? `NEW.${quoted(column.name)}` : token;
    })
    .join('');
}

interface Uniqueness {
  /** Empty for an expression. */
  columns: string[];
  /** What holds for a stored row that NEW collides with. */
  conditions: string[];
}

async function uniquenessOf(database: Database, table: Table): Promise<Uniqueness[]> {
  const rowId = table.columns.filter(({ counted }) => counted).map(({ name }) => name);
  const all = new Map(
    rowId.map((name) => ['', { columns: [name], conditions: [`${quoted(name)} = NEW.${quoted(name)}`] }]),
  );
  for (const [index = '', sql = '', column, collation = 'BINARY'] of asText(
    await database.query(UNIQUE_TERMS, [table.name]),
  )) {
    const { terms, where } = partsOfIndex(sql);
    const unique = all.get(index) ?? { columns: [], conditions: where ? [`(${where})`] : [] };
    const tokens = column === undefined ? (terms[unique.columns.length] ?? []) : [quoted(column)];
    unique.conditions.push(`(${tokens.join('')}) = (${ofNewRow(tokens, table)}) COLLATE ${quoted(collation)}`);
    unique.columns.push(column ?? '');
    all.set(index, unique);
  }
  return [...all.values()];
}

/** OR REPLACE removes the rows that collide without firing their delete trigger, so their keys are recorded first. */
export async function replaceRules(
  database: Database,
  { table, parent, deciding, select }: Watched,
): Promise<TriggerRule[]> {
  const op = parent ? 'C' : 'D';
  const stored = select(op, (column) => `${table.sql}.${quoted(column)}`);
  const elsewhere = deciding.map(
    (column) => `${table.sql}.${quoted(column)} IS NOT NEW.${quoted(column)} COLLATE BINARY`,
  );
  // A collision in all the deciding columns stays within one entity, which the new row's own record covers.
  const uniques = (await uniquenessOf(database, table)).filter(
    ({ columns, conditions }) =>
      !deciding.every((column) => columns.includes(column)) ||
      conditions.some((sql) => /COLLATE "(?!BINARY)/.test(sql)),
  );
  if (uniques.length === 0) return [];
  const selections = uniques.map(({ conditions }) =>
    across([table.sql], [...conditions, `(${elsewhere.join(' OR ')})`], stored),
  );
  return (['INSERT', 'UPDATE'] as const).map((event) => ({ table, timing: 'BEFORE', event, selections }));
}
