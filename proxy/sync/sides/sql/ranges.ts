import type { SyncConfig } from '../../../../config/sections/sync.js';
import type { Side } from '../../../../config/values.js';
import type { Counter } from './dialect.js';
import type { Layout } from './layout.js';
import type { Column, Database } from './types.js';

/** A key this close above a sequence's next value lies in that sequence's own range. */
export const NEAR = 100n;

export const countedKey = ({ key }: Layout): Column | undefined => key.find((column) => column.counted);

export async function counterOf(database: Database, layout: Layout): Promise<Counter | undefined> {
  const column = countedKey(layout);
  return column && layout.dialect.counter(database, layout.table, column);
}

/** Whether the engine moves its counter past any explicit key. PostgreSQL does not. */
const followsInserts = ({ dialect }: Layout): boolean => dialect.advance === undefined;

/** Why modern must not give out keys, where legacy's counter would follow the first one that is copied to it. */
export async function whyRangesMeet(
  database: Database,
  layout: Layout,
  creates: SyncConfig['creates'],
): Promise<string | undefined> {
  if (creates === 'legacy' || !followsInserts(layout)) return undefined;
  // Sides that count in steps, such as odd and even, stay apart at any height.
  if ((await counterOf(database, layout))?.step !== 1n) return undefined;
  return (
    `creates: ${creates} would make the sides' ID ranges meet: ${layout.table.name}.${countedKey(layout)?.name} is ` +
    "counted out by legacy's database, which continues from the highest ID that is copied to it; write creates: legacy"
  );
}

/** Where both sides give out keys: why inserting this one would put the side's counter into the other side's range. */
export function whyKeyMeets(layout: Layout, side: Side, { next, step }: Counter, key: bigint): string | undefined {
  const ahead = key - next;
  if (ahead < 0n || ahead % step !== 0n) return undefined;
  const meets = side === 'legacy' ? followsInserts(layout) && ahead > 0n : followsInserts(layout) || ahead <= NEAR;
  if (!meets) return undefined;
  const remedy = side === 'modern' ? "start modern's counter far above legacy's IDs, or write" : 'write';
  return `the sides' ID ranges would meet, as the next ID of ${layout.table.name} is ${next}; ${remedy} creates: legacy`;
}
