import { access, constants } from 'node:fs/promises';
import { dirname } from 'node:path';
import { nameOf } from './clauses.js';
import { DatabaseError } from './errors.js';
import type { Layout } from './layout.js';
import type { Database, Observation, Table } from './types.js';

const REPLICA = { postgres: 'SELECT pg_is_in_recovery()::int', mysql: 'SELECT @@read_only + 0' };

async function inspectFile(path: string): Promise<Observation[]> {
  const found: Observation[] = [];
  for (const place of [path, dirname(path)]) {
    const change = "Run the proxy as the application's user: SQLite also writes files beside the database.";
    await access(place, constants.W_OK).catch(() =>
      found.push({ result: 'finding', saw: `${place} is read-only`, change }),
    );
  }
  return found;
}

/** By right: a statement whose plan needs it. EXPLAIN runs nothing. */
function trials(layout: Layout, { sql, columns }: Table, writes: boolean): Record<string, string> {
  const select = `SELECT * FROM ${sql} WHERE 1 = 0`;
  const plain = columns.find(({ generated, counted }) => !generated && !counted) ?? columns[0];
  if (!writes || !plain) return { SELECT: select };
  const name = nameOf(layout, plain);
  return {
    SELECT: select,
    INSERT: `INSERT INTO ${sql} (${name}) SELECT ${name} FROM ${sql} WHERE 1 = 0`,
    UPDATE: `UPDATE ${sql} SET ${name} = ${name} WHERE 1 = 0`,
    DELETE: `DELETE FROM ${sql} WHERE 1 = 0`,
  };
}

export async function inspectRights(database: Database, layout: Layout, writes: boolean): Promise<Observation[]> {
  if (database.engine === 'sqlite') return writes ? inspectFile(database.name) : [];
  const found: Observation[] = [];
  const [[replica] = []] = await database.query(REPLICA[database.engine]);
  if (String(replica) === '1') {
    const change = 'Name the primary: a copy from a replica can carry an old state.';
    found.push({ result: 'finding', saw: `${database.name} is a read-only replica`, change });
  }
  for (const { table } of [layout, ...layout.children]) {
    for (const [right, sql] of Object.entries(trials(layout, table, writes))) {
      await database.query(`EXPLAIN ${sql}`).catch((error) => {
        if (!(error instanceof DatabaseError) || error.kind === 'outage') throw error;
        // Rights are checked first, so any other complaint is about the trial's own form.
        if (error.kind !== 'denied') return;
        const change = /row-level/.test(error.message)
          ? 'Give this user BYPASSRLS.'
          : `GRANT ${right} ON ${table.sql} to this user.`;
        found.push({ result: 'finding', saw: `${right} on ${table.name}: ${error.message}`, change });
      });
    }
    for (const { sequence } of writes ? table.columns : []) {
      if (!sequence) continue;
      const sql = "SELECT has_sequence_privilege(?, 'SELECT') AND has_sequence_privilege(?, 'UPDATE')";
      if ((await database.query(sql, [sequence, sequence]))[0]?.[0] === 't') continue;
      const change = `GRANT SELECT, UPDATE ON SEQUENCE ${sequence} to this user.`;
      found.push({ result: 'finding', saw: `an insert could not keep ${sequence} ahead of its rows`, change });
    }
  }
  return found;
}
