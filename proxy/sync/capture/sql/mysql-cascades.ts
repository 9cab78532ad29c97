import { Refusal } from '../../../refusal.js';
import { sameTable } from '../../sides/sql/catalog.js';
import { quoteName } from '../../sides/sql/quoting.js';
import type { Database, ForeignKey, Table } from '../../sides/sql/types.js';
import { across, type Selection, type TriggerRule, type Watched } from './dialect.js';

/** InnoDB fails a cascade that goes deeper. */
const DEEPEST = 15;
const MOST_CHAINS = 100;

const quoted = (name: string): string => quoteName('mysql', name);

/** Foreign keys that lead from the watched table up to the one on which the application's statement runs. */
interface Chain {
  links: ForeignKey[];
  /** The table that each link refers to. */
  tables: Table[];
  event: 'DELETE' | 'UPDATE';
}

/** The events on a link's target that delete its rows or, given columns, change one of those. */
function causes({ columns, onDelete, onUpdate }: ForeignKey, changed: string[] | undefined): Chain['event'][] {
  if (!changed) return onDelete === 'cascade' ? ['DELETE'] : [];
  if (!columns.some((column) => changed.includes(column))) return [];
  return [
    ...(onDelete === 'set' ? (['DELETE'] as const) : []),
    ...(onUpdate === 'refuse' ? [] : (['UPDATE'] as const)),
  ];
}

async function chainsTo(database: Database, { table, parent }: Watched): Promise<Chain[]> {
  const described = new Map<string, Table | undefined>();
  const chains: Chain[] = [];
  async function extend(
    { links, tables }: Omit<Chain, 'event'>,
    link: ForeignKey,
    event: Chain['event'],
  ): Promise<void> {
    // InnoDB refuses an update that would come back to a table.
    const circles = event === 'UPDATE' && [table, ...tables].some((each) => sameTable(each, link.to));
    if (circles || links.length >= DEEPEST) return;
    const name = `${link.to.schema}.${link.to.name}`;
    if (!described.has(name)) described.set(name, await database.describe(name));
    const top = described.get(name);
    if (!top) throw new Refusal(`${name} cascades into ${table.name}, and the database user cannot see it.`);
    const chain = { links: [...links, link], tables: [...tables, top], event };
    if (chains.push(chain) > MOST_CHAINS) {
      throw new Refusal(
        `More than ${MOST_CHAINS} chains of foreign keys cascade into ${table.name}, and MySQL fires no trigger for a cascade.`,
      );
    }
    for (const next of top.foreignKeys) {
      for (const cause of causes(next, event === 'UPDATE' ? link.references : undefined))
        await extend(chain, next, cause);
    }
  }
  for (const link of table.foreignKeys) {
    // Whatever happens to the entity's own row is recorded there.
    if (parent && sameTable(link.to, parent.table) && link.columns.every((column) => parent.on.includes(column)))
      continue;
    for (const event of new Set([...causes(link, undefined), ...causes(link, link.columns)]))
      await extend({ links: [], tables: [] }, link, event);
  }
  return chains;
}

/** The column at the top of the chain whose new value cascades into `column`, if one does. */
function sourceOf(links: ForeignKey[], column: string): string | undefined {
  let name: string | undefined = column;
  for (const link of links) name = name && link.references[link.columns.indexOf(name)];
  return name;
}

function selectionsOf({ table, parent, deciding, select }: Watched, { links, tables, event }: Chain): Selection[] {
  const from = [table, ...tables.slice(0, -1)].map(({ sql }, level) => `${sql} t${level}`);
  const conditions = links.flatMap(({ columns, references }, level) => {
    const above = level === links.length - 1 ? 'OLD' : `t${level + 1}`;
    return columns.map((column, at) => `t${level}.${quoted(column)} = ${above}.${quoted(references[at] ?? '')}`);
  });
  if (event === 'UPDATE') {
    const same = (links.at(-1)?.references ?? []).map(
      (column) => `CAST(OLD.${quoted(column)} AS BINARY) <=> CAST(NEW.${quoted(column)} AS BINARY)`,
    );
    conditions.unshift(`NOT (${same.join(' AND ')})`);
  }
  const before = select(parent ? 'C' : 'D', (column) => `t0.${quoted(column)}`);
  const changing = links[0]?.columns.filter((column) => deciding.includes(column)) ?? [];
  if (changing.length === 0) return [across(from, conditions, before)];
  const cascades = event === 'UPDATE' && links.every(({ onUpdate }) => onUpdate === 'cascade');
  const after = select(parent ? 'C' : 'U', (column) => {
    if (!changing.includes(column)) return `t0.${quoted(column)}`;
    if (!cascades) return 'NULL';
    const source = sourceOf(links, column);
    return source ? `NEW.${quoted(source)}` : `t0.${quoted(column)}`;
  });
  return [before, after].map((selection) => across(from, conditions, selection));
}

/** A cascade fires no trigger, so the table where it starts records the keys that it is about to reach. */
export async function cascadeRules(database: Database, watched: Watched): Promise<TriggerRule[]> {
  return (await chainsTo(database, watched)).map((chain) => ({
    table: chain.tables.at(-1) as Table,
    timing: 'BEFORE',
    event: chain.event,
    selections: selectionsOf(watched, chain),
  }));
}
