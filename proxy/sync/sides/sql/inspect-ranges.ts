import { nameOf } from './clauses.js';
import type { Layout } from './layout.js';
import { countedKey, counterOf, whyRangesMeet } from './ranges.js';
import type { SqlSide } from './sql-side.js';
import type { Observation } from './types.js';

/** IDs that a counter should have before it, until it reaches one that is taken. */
const ROOM = 100_000n;

export async function inspectRanges({ side, database, options }: SqlSide, layout: Layout): Promise<Observation[]> {
  const why = side === 'legacy' && (await whyRangesMeet(database, layout, options.migration.sync?.creates ?? 'legacy'));
  if (why) return [{ result: 'finding', saw: why, change: 'Write creates: legacy.' }];
  const [column, counter] = [countedKey(layout), await counterOf(database, layout)];
  if (!column || !counter) return [];
  const { next, step } = counter;
  const [name, { table }] = [nameOf(layout, column), layout];
  const ahead = `${name} BETWEEN ${next} AND ${next + ROOM * step} AND (${name} - (${next})) % ${step} = 0`;
  const [[taken = null] = []] = await database.query(`SELECT min(${name}) FROM ${table.sql} WHERE ${ahead}`);
  // The application may have drawn these very IDs since the counter was read.
  if (taken === null || BigInt(String(taken)) < ((await counterOf(database, layout))?.next ?? next)) return [];
  const saw = `the next ID of ${table.name} is ${next}, and ${taken} is taken, so an insert will fail`;
  return [{ result: 'finding', saw, change: "Move the counter past it, and keep the sides' ranges far apart." }];
}
