import { getField, isFields, type Value } from '../../../../acl/index.js';
import { TOP } from '../side.js';
import { ownIdentity } from './child-pairs.js';
import { needsLowering } from './clauses.js';
import { isKeyUnique } from './entity-writes.js';
import { reasonOf } from './errors.js';
import { describeReference, outsideReferences } from './faults.js';
import { inspectRanges } from './inspect-ranges.js';
import { inspectRights } from './inspect-rights.js';
import type { Layout, Rows } from './layout.js';
import { mappedPart, type SqlSide } from './sql-side.js';
import type { Column, Observation, Table } from './types.js';

const SAMPLES = 20;

const namesOf = (columns: Column[]): string => columns.map(({ name }) => name).join(', ');

const warning = (saw: string, change: string): Observation => ({ result: 'warning', saw, change });

function isIndexed({ table, where }: Rows, columns: Column[]): boolean {
  const fixed = where.map(([{ name }]) => name);
  const leads = (index: string[]): boolean => {
    const first = index.find((name) => !fixed.includes(name));
    return columns.some(({ name }) => name === first);
  };
  return table.view || table.indexes.some((index) => leads(index.columns));
}

function inspectIndexes(layout: Layout): Observation[] {
  const { table, key, children } = layout;
  const sought: [Rows, Column[]][] = [[layout, key], ...children.map((child): [Rows, Column[]] => [child, child.on])];
  const found = sought
    .filter(([rows, columns]) => !isIndexed(rows, columns))
    .map(([rows, columns]) =>
      warning(`every read scans ${rows.table.name}, which has no index on ${namesOf(columns)}`, 'Add one.'),
    );
  const lowered = key.filter((column) => needsLowering(layout, column));
  if (lowered.length > 0 && !table.indexes.some(({ columns }) => columns.includes(''))) {
    found.push(
      warning(`under keys.ignoreCase, every read scans ${table.name}`, `Add an index on lower(${namesOf(lowered)}).`),
    );
  }
  if (!table.view && !isKeyUnique(layout)) {
    found.push(
      warning(`nothing keeps two rows of ${table.name} from having one ${namesOf(key)}`, 'Add a unique index.'),
    );
  }
  return found;
}

function inspectReferences(layout: Layout): Observation[] {
  const effects = {
    refuse: 'blocks the copy of a delete while it refers to the entity',
    cascade: 'loses its rows when a delete is copied, and restore cannot bring them back',
    set: 'is cleared when a delete is copied',
  };
  const change = 'If its rows belong to the entity, list the table under children; or give deletes side: legacy.';
  return outsideReferences(layout).map((key) => warning(`${describeReference(key)} ${effects[key.onDelete]}`, change));
}

function inspectOrder({ children }: Layout): Observation[] {
  return children
    .filter((child) => child.order[0] && ownIdentity(child)[0] === child.order[0].column)
    .filter(({ order: [first] }) => first && /uuid|random/i.test(`${first.column.type} ${first.column.default}`))
    .map(({ name }) =>
      warning(`${name} is ordered by a random ID`, 'Set orderBy or position, or list it in compare.unordered.'),
    );
}

/** Columns that an insert must fill, and that no sampled entity brings back through the mapping. */
async function inspectRequired(side: SqlSide, layout: Layout): Promise<Observation[]> {
  const keys = (await side.listing.page(TOP)).keys.slice(0, SAMPLES);
  const readings = await Promise.all(keys.map((key) => side.read(key)));
  const documents = readings.flatMap((reading): Value[] => {
    try {
      return reading ? [mappedPart(side.options, reading.document)] : [];
    } catch {
      // That an entity does not survive the mapping is another check's finding.
      return [];
    }
  });
  const lacking = ({ table, where }: Rows, filled: (Column | undefined)[], rows: Value[]): [Table, Column[]] => [
    table,
    table.columns
      .filter((column) => !column.nullable && column.default === undefined && !column.counted && !column.generated)
      .filter((column) => !filled.includes(column) && !where.some(([named]) => named === column))
      .filter(({ name }) => rows.length > 0 && !rows.some((row) => isFields(row) && Object.hasOwn(row, name))),
  ];
  const itemsOf = (name: string): Value[] => documents.flatMap((one) => (isFields(one) && getField(one, name)) || []);
  const inserts = side.side === 'modern' || side.options.migration.sync?.creates !== 'legacy';
  return [
    ...(inserts ? [lacking(layout, [...layout.key, layout.version], documents)] : []),
    ...layout.children.map((child) => lacking(child, [...child.on, child.position], itemsOf(child.name))),
  ]
    .filter(([, columns]) => columns.length > 0)
    .map(([table, columns]) => ({
      result: 'finding',
      saw: `a new row of ${table.name} needs ${namesOf(columns)}, which the mapping does not give`,
      change: 'Map each, or give it a default in the mapping or in the table.',
    }));
}

export interface Inspection extends Observation {
  check: string;
}

/** Tries what a database side assumes, and writes nothing. What cannot be tried is a finding. */
export async function inspectSqlSide(side: SqlSide): Promise<Inspection[]> {
  let layout: Layout;
  try {
    layout = await side.layout();
  } catch (error) {
    const change = `Correct sync.${side.side}, or start the database.`;
    return [{ check: 'tables', result: 'finding', saw: reasonOf(error), change }];
  }
  const tables = [layout, ...layout.children].map(({ table }) => table.name).join(', ');
  const writes = side.side === 'modern' || side.options.migration.routes.length > 0;
  const onlyRead = 'nothing is written to this side';
  const checks: [check: string, fine: string, run: () => Observation[] | Promise<Observation[]>][] = [
    ['tables', `${side.database.name} has ${tables}`, () => inspectOrder(layout)],
    [
      'rights',
      `this user may read${writes ? ' and write' : ''} them`,
      () => inspectRights(side.database, layout, writes),
    ],
    ['indexes', 'every read can use an index', () => inspectIndexes(layout)],
    [
      'foreign keys',
      writes ? 'no other row refers to an entity' : onlyRead,
      () => (writes ? inspectReferences(layout) : []),
    ],
    [
      'required columns',
      writes ? 'none was seen to be missing' : onlyRead,
      () => (writes ? inspectRequired(side, layout) : []),
    ],
    ['ID counter', "no copy moves the counter into the other side's range", () => inspectRanges(side, layout)],
  ];
  const found: Inspection[] = [];
  for (const [check, fine, run] of checks) {
    try {
      const seen = await run();
      found.push(
        ...(seen.length > 0 ? seen : [{ result: 'ok', saw: fine } as const]).map((one) => ({ check, ...one })),
      );
    } catch (error) {
      found.push({ check, result: 'finding', saw: `it could not be tried: ${reasonOf(error)}` });
    }
  }
  return found;
}
