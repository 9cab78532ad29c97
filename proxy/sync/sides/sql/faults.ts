import type { Side } from '../../../../config/values.js';
import { type FaultFacts, SideFault } from '../fault.js';
import { sameTable } from './catalog.js';
import { type DatabaseError, type ErrorKind, LayoutError } from './errors.js';
import type { Layout } from './layout.js';
import type { ForeignKey } from './types.js';

const FACTS: Record<ErrorKind, FaultFacts> = {
  constraint: { data: true },
  value: { data: true },
  // As a failed If-Match: the next try reads again.
  changed: { status: 412 },
  lock: {},
  timeout: {},
  outage: { down: true },
  schema: { down: true },
  denied: {},
  other: {},
};

/** The foreign keys by which rows that are no part of an entity refer to its own. */
export function outsideReferences({ table, children }: Layout): ForeignKey[] {
  const isOwn = ({ from, to, columns }: ForeignKey): boolean =>
    sameTable(to, table) &&
    children.some(
      (child) =>
        sameTable(child.table, from) &&
        child.where.length === 0 &&
        child.on.every(({ name }) => columns.includes(name)),
    );
  return [table, ...children.map((child) => child.table)]
    .flatMap((one) => one.referencedBy)
    .filter((key) => !isOwn(key));
}

export const describeReference = ({ from, columns }: ForeignKey): string => `${from.name}.${columns.join('+')}`;

export interface FailedWrite {
  layout: Layout;
  deletes: boolean;
}

/** SQLite does not say which foreign key failed, so these are the ones that may have. */
function suspects({ layout, deletes }: FailedWrite): string {
  const own = [layout, ...layout.children].flatMap(({ table }) => table.foreignKeys);
  const keys = deletes
    ? outsideReferences(layout).filter(({ onDelete }) => onDelete === 'refuse')
    : own.filter(({ from, to }) => sameTable(from, layout.table) || !sameTable(to, layout.table));
  return keys.length > 0 ? ` (${keys.map(describeReference).join(' or ')})` : '';
}

export function faultOf(side: Side, what: string, error: DatabaseError | LayoutError, write?: FailedWrite): SideFault {
  if (error instanceof LayoutError) return new SideFault(side, error.message, { down: true });
  const which = write && error.code === 'SQLITE_CONSTRAINT_FOREIGNKEY' ? suspects(write) : '';
  const facts = error.doubt ? { doubt: true } : FACTS[error.kind];
  return new SideFault(side, `${side}'s database could not ${what}: ${error.message}${which}`, facts);
}
