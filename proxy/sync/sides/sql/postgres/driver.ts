import pg, { type PoolClient } from 'pg';
import { openPool } from '../../../../store/postgres/pool.js';
import {
  CONNECT_MS,
  CONNECTIONS,
  DEFAULT_TIMEOUT_MS,
  deadlineOf,
  type Pool,
  requireRows,
  withConnection,
} from '../calls.js';
import { DatabaseError, type ErrorKind, reasonOf } from '../errors.js';
import type { Driver, Row, SnapshotOptions, Statement } from '../types.js';
import { describeTable, listTables } from './catalog.js';

/** Below the server's usual `deadlock_timeout`, so that we give way before the application is chosen to fail. */
const LOCK_MS = 500;
/** How long the server lets us sit silent in a transaction before it frees our locks. */
const SILENCE_MS = 3000;

/** By the start of the SQLSTATE; the first match counts. */
const KINDS: [RegExp, ErrorKind][] = [
  [/^(23|44|P0)/, 'constraint'],
  [/^(22|54|428C9)/, 'value'],
  [/^(40|55P03)/, 'lock'],
  [/^57014/, 'timeout'],
  [/^(08|25|28|3D|53|57|58)/, 'outage'],
  [/^42501/, 'denied'],
  [/^(42P01|42703|3F)/, 'schema'],
];

function explain(error: unknown): DatabaseError {
  if (error instanceof DatabaseError) return error;
  if (!(error instanceof pg.DatabaseError)) return new DatabaseError('outage', reasonOf(error));
  const { code = '', message, constraint } = error;
  const kind = KINDS.find(([pattern]) => pattern.test(code))?.[1] ?? 'other';
  const unnamed = constraint && !message.includes(constraint);
  return new DatabaseError(kind, unnamed ? `${message} (constraint ${constraint})` : message, code);
}

/**
 * The settings last for one transaction, so they hold behind a pooler and leave nothing on its connection. They fix the
 * text of each type, and make a row security policy an error rather than a reason for rows to look absent.
 */
function begin(mode: string, { timeout = DEFAULT_TIMEOUT_MS, tables = [] }: SnapshotOptions): Statement {
  // A table that is rewritten after the snapshot was taken looks empty. SET and LOCK take no snapshot.
  const lock = tables.length > 0 ? `LOCK ${tables.map(({ sql }) => sql).join(', ')} IN ACCESS SHARE MODE` : '';
  const sql = `BEGIN ISOLATION LEVEL ${mode};
    SET LOCAL statement_timeout = ${Math.ceil(timeout)}; SET LOCAL lock_timeout = ${LOCK_MS};
    SET LOCAL idle_in_transaction_session_timeout = ${SILENCE_MS}; SET LOCAL row_security = off;
    ${IN_UTC.sql}; SET LOCAL DateStyle = 'ISO'; SET LOCAL IntervalStyle = 'postgres';
    SET LOCAL bytea_output = 'hex'; SET LOCAL extra_float_digits = 3; ${lock}`;
  return { sql };
}

const IN_UTC: Statement = { sql: "SET LOCAL TimeZone = 'UTC'" };
/** Defaults and triggers, deferred ones too, stamp rows in the database's own zone. */
const OWN_ZONE: Statement = { sql: 'SET LOCAL TimeZone TO DEFAULT' };
/** A copy that a crash undid would look like a change. */
const BEFORE_WRITES: Statement = {
  sql: `${OWN_ZONE.sql};
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`,
};
const COMMIT: Statement = { sql: 'COMMIT' };

const AS_TEXT = { getTypeParser: () => (text: string) => text } as pg.CustomTypesConfig;

function numberParameters(sql: string): string {
  let count = 0;
  return sql.replace(/"[^"]*"|'[^']*'|\?/g, (found) => (found === '?' ? `$${++count}` : found));
}

/** Sends all in one round trip. After a failure the server refuses the rest, and takes a COMMIT for a ROLLBACK. */
async function send(client: PoolClient, statements: Statement[]): Promise<Row[][]> {
  const { stream } = (client as unknown as pg.Client).connection;
  stream.cork();
  const answers = statements.map(({ sql, values }) =>
    client.query({ text: values ? numberParameters(sql) : sql, values, rowMode: 'array', types: AS_TEXT }),
  );
  stream.uncork();
  return (await Promise.all(answers)).map(({ rows }) => rows ?? []);
}

export function openPostgres(location: string): Driver {
  const clients = openPool(location, CONNECTIONS, CONNECT_MS);
  const pool: Pool<PoolClient> = {
    take: () => clients.connect(),
    rollBack: (client) => client.query('ROLLBACK'),
    give: (client) => client.release(),
    cut(client) {
      (client as unknown as pg.Client).connection.stream.destroy();
      client.release(true);
    },
    explain,
  };

  const driver: Driver = {
    snapshot: (queries, limits = {}) =>
      withConnection(pool, deadlineOf(limits), async (client) =>
        (await send(client, [begin('REPEATABLE READ READ ONLY', limits), ...queries, COMMIT])).slice(1, -1),
      ),
    transaction: (statements, options = {}) =>
      withConnection(pool, deadlineOf(options), async (client, committing) => {
        const { checks = [], reads = [] } = options;
        requireRows(checks, (await send(client, [begin('READ COMMITTED', options), ...checks])).slice(1));
        const all = [BEFORE_WRITES, ...statements, ...(reads.length > 0 ? [IN_UTC, ...reads, OWN_ZONE] : [])];
        const rows = await send(client, all);
        committing();
        await send(client, [COMMIT]);
        return rows.filter((_, at) => all[at] !== BEFORE_WRITES && all[at] !== IN_UTC && all[at] !== OWN_ZONE);
      }),
    describe: (name) => describeTable(driver, name),
    tables: () => listTables(driver),
    close: () => clients.end(),
  };
  return driver;
}
