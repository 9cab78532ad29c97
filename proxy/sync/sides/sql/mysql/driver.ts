import type { Socket } from 'node:net';
import { promisify } from 'node:util';
import mysql, { type PoolConnection } from 'mysql2';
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
import type { Driver, Limits, Row, Statement } from '../types.js';
import { describeTable, listTables } from './catalog.js';
import { connectionOptions } from './options.js';

/** The server's limit on prepared statements is shared with the application. */
const PREPARED_STATEMENTS = 200;
/** Seconds. MySQL has no limit on silence inside a transaction alone, so idle connections end too. */
const SILENCE = 10;

const KINDS: [ErrorKind, number[]][] = [
  ['constraint', [1364, 1369, 1644, 3819, 4025]],
  ['value', [1153, 1265, 1267, 1270, 1271, 1300, 1366, 1525, 3854, 3988]],
  ['lock', [1020, 1205, 1213, 1412, 3572]],
  ['timeout', [1317, 1969, 3024]],
  ['outage', [1021, 1040, 1044, 1045, 1047, 1049, 1053, 1114, 1129, 1130, 1203, 1226, 1290, 1698, 1836, 1927, 4031]],
  ['denied', [1142, 1143, 1227, 1419]],
  ['schema', [1054, 1146]],
];

function explain(error: unknown): DatabaseError {
  if (error instanceof DatabaseError) return error;
  const { errno = 0, sqlState, fatal } = error as { errno?: number; sqlState?: string; fatal?: boolean };
  if (fatal || !sqlState) return new DatabaseError('outage', reasonOf(error));
  const byState = ({ '23': 'constraint', '22': 'value', '08': 'outage' } as const)[sqlState.slice(0, 2)];
  const kind = KINDS.find(([, numbers]) => numbers.includes(errno))?.[0] ?? byState ?? 'other';
  return new DatabaseError(kind, reasonOf(error), String(errno));
}

function run(connection: PoolConnection, { sql, values }: Statement): Promise<Row[]> {
  return new Promise((resolve, reject) => {
    const done = (error: unknown, rows: unknown): void =>
      error ? reject(error) : resolve(Array.isArray(rows) ? rows : []);
    // `query` would put the values into the text.
    if (values) connection.execute(sql, values as never, done);
    else connection.query(sql, done);
  });
}

async function runAll(connection: PoolConnection, statements: Statement[]): Promise<Row[][]> {
  const results: Row[][] = [];
  for (const statement of statements) results.push(await run(connection, statement));
  return results;
}

interface Session {
  mariadb: boolean;
  /** A log of statements refuses writes under READ COMMITTED. */
  logsStatements: boolean;
  /** Before MySQL 8 and MariaDB 10.3, a lock can only be waited for. */
  knowsNowait: boolean;
  timeout?: number;
}

/** Strict, so that a value that does not fit is refused and not cut; but zero dates, and 0 as an ID, can be copied. */
async function startSession(connection: PoolConnection): Promise<Session> {
  const [, , [[version, format] = []] = []] = await runAll(connection, [
    {
      sql: `SET NAMES utf8mb4, SESSION sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION',
        autocommit = 1, foreign_key_checks = 1, innodb_lock_wait_timeout = 1, lock_wait_timeout = 1,
        wait_timeout = ${SILENCE}`,
    },
    { sql: 'SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ' },
    { sql: 'SELECT VERSION(), IF(@@log_bin, @@binlog_format, NULL)' },
  ]);
  return {
    mariadb: /mariadb/i.test(String(version)),
    logsStatements: format === 'STATEMENT',
    knowsNowait: !/^(5|10\.[0-2])\./.test(String(version)),
  };
}

export function openMysql(location: string): Driver {
  const connections = mysql.createPool({
    ...connectionOptions(location),
    connectionLimit: CONNECTIONS,
    connectTimeout: CONNECT_MS,
    maxPreparedStatements: PREPARED_STATEMENTS,
    // We close an idle connection before the server does.
    maxIdle: CONNECTIONS - 1,
    idleTimeout: (SILENCE * 1000) / 2,
  });
  connections.on('connection', (connection) => connection.on('error', () => {}));
  const pool: Pool<PoolConnection> = {
    take: promisify(connections.getConnection.bind(connections)),
    rollBack: (connection) => run(connection, { sql: 'ROLLBACK' }),
    give: (connection) => connection.release(),
    cut(connection) {
      connection.destroy();
      (connection as unknown as { stream: Socket }).stream.destroy();
    },
    explain,
  };
  const sessions = new WeakMap<PoolConnection, Session>();

  async function prepare(connection: PoolConnection, { timeout = DEFAULT_TIMEOUT_MS }: Limits): Promise<Session> {
    const session = sessions.get(connection) ?? (await startSession(connection));
    sessions.set(connection, session);
    if (session.timeout === timeout) return session;
    const limit = session.mariadb
      ? `max_statement_time = ${timeout / 1000}`
      : `max_execution_time = ${Math.ceil(timeout)}`;
    await run(connection, { sql: `SET SESSION ${limit}` });
    return Object.assign(session, { timeout });
  }

  const driver: Driver = {
    snapshot: (queries, limits = {}) =>
      withConnection(pool, deadlineOf(limits), async (connection) => {
        await prepare(connection, limits);
        if (queries.length === 1) return runAll(connection, queries);
        const start = { sql: 'START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY' };
        return (await runAll(connection, [start, ...queries, { sql: 'COMMIT' }])).slice(1, -1);
      }),
    transaction: (statements, options = {}) =>
      withConnection(pool, deadlineOf(options), async (connection, committing) => {
        const { checks = [], reads = [] } = options;
        const { logsStatements, knowsNowait } = await prepare(connection, options);
        // It locks no gaps between rows, where the application's inserts would wait for us.
        if (!logsStatements) await run(connection, { sql: 'SET TRANSACTION ISOLATION LEVEL READ COMMITTED' });
        await run(connection, { sql: 'START TRANSACTION' });
        const locking = knowsNowait
          ? checks
          : checks.map((check) => ({ ...check, sql: check.sql.replace(/ NOWAIT$/, '') }));
        requireRows(checks, await runAll(connection, locking));
        const rows = await runAll(connection, [...statements, ...reads]);
        committing();
        await run(connection, { sql: 'COMMIT' });
        return rows;
      }),
    describe: (name) => describeTable(driver, name),
    tables: () => listTables(driver),
    close: () => new Promise((resolve) => connections.end(() => resolve())),
  };
  return driver;
}
