import type { Side } from '../../../config/values.js';
import type { RowWrite } from '../batch.js';
import type { DueRow, Engine } from '../engine.js';
import { NOW } from './statements.js';

/** Milliseconds between looks from the start of the index, which find what other proxies have left there. */
const LOOK_AT_ALL_MS = 200;

const DUE = `WITH clock AS MATERIALIZED (SELECT ${NOW} AS now)
  SELECT sides.owner, key, due_at - now, due_at, now
  FROM clock CROSS JOIN (VALUES ('legacy', ?::float8), ('modern', ?::float8)) AS sides (owner, earliest)
  LEFT JOIN LATERAL (SELECT key, due_at FROM strangler_ledger
    WHERE migration = ? AND owner = sides.owner AND due_at BETWEEN earliest AND now + ? ORDER BY due_at LIMIT ?) AS due ON TRUE
  ORDER BY due_at`;

/** An owner with no key due has one row, with nulls. */
type Listed = [owner: Side, key: string | null, dueIn: number, dueAt: number | null, now: number];

/** No row of this proxy's making is due before these times. */
type Earliest = Record<Side, number>;

/**
 * Lists the keys that are due. Every copied key leaves dead entries at the start of the index until the next vacuum,
 * hundreds of pages of them in a busy minute, so most looks begin where the last one found its first key.
 */
export class DueKeys {
  readonly #select: Engine['select'];
  readonly #byMigration = new Map<string, { earliest: Earliest; lookedAtAll: number }>();

  constructor(select: Engine['select']) {
    this.#select = select;
  }

  /** Call once these are committed. */
  wrote(writes: RowWrite[]): void {
    for (const { migration, after } of writes) {
      const earliest = this.#byMigration.get(migration)?.earliest;
      if (earliest && after) earliest[after[0]] = Math.min(earliest[after[0]], after[4] ?? Infinity);
    }
  }

  async list(migration: string, limit: number, within: number): Promise<DueRow[]> {
    const last = this.#byMigration.get(migration);
    const recent = last && performance.now() - last.lookedAtAll < LOOK_AT_ALL_MS ? last : undefined;
    const { legacy = -Infinity, modern = -Infinity } = recent?.earliest ?? {};
    // Writes lower it while the query runs. It counts only once the query's own findings are in it.
    const next = { earliest: { legacy: Infinity, modern: Infinity }, lookedAtAll: -Infinity };
    this.#byMigration.set(migration, next);
    const rows = await this.#select<Listed>(DUE, [legacy, modern, migration, within, limit]);
    for (const [owner, , , dueAt, now] of rows) next.earliest[owner] = Math.min(next.earliest[owner], dueAt ?? now);
    if (limit > 0) next.lookedAtAll = recent?.lookedAtAll ?? performance.now();
    return rows.flatMap(([owner, key, dueIn]): DueRow[] => (key === null ? [] : [[owner, key, dueIn]]));
  }
}
