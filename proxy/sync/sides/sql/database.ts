import { resolve } from 'node:path';
import { unescape as decode } from 'node:querystring';
import { engineOf } from '../../../../config/sections/database.js';
import { systemClock, within } from '../../clock.js';
import { DatabaseError, reasonOf } from './errors.js';
import type { CommitHook, Database, Driver, Engine } from './types.js';

/** A count of a large table, or a server that is gone, must not hold up a shutdown. */
const CLOSE_MS = 1000;

interface Shared {
  driver: Promise<Driver> | undefined;
  users: number;
  hooks: Set<CommitHook>;
}

/** By location. A reload opens its shares before the old generation closes its own, so the connections stay. */
const opened = new Map<string, Shared>();

async function loadDriver(engine: Engine, location: string, hooks: Set<CommitHook>): Promise<Driver> {
  if (engine === 'postgres') return (await import('./postgres/driver.js')).openPostgres(location);
  if (engine === 'mysql') return (await import('./mysql/driver.js')).openMysql(location);
  return (await import('./sqlite/driver.js')).openSqlite(location, hooks);
}

/** A location without its user, password and options. */
export function nameOfDatabase(location: string): string {
  return engineOf(location) === 'sqlite' ? location : location.replace(/\/\/[^/?#]*@/, '//').replace(/[?#].*$/s, '');
}

function passwordsIn(location: string): string[] {
  const found = [/^\w+:\/\/[^/:]*:([^/]*)@/.exec(location)?.[1], /[?&]password=([^&]*)/.exec(location)?.[1]];
  // A shorter one would be found in ordinary words, and its gaps would give it away.
  return found.flatMap((text) => (text && text.length > 3 ? [text, decode(text)] : []));
}

/**
 * A share of the one pool that this process keeps for a database. Nothing connects until the first call, so a database
 * that is down fails calls and nothing else. `location` is as `databaseLocation` parses it.
 */
export function openDatabase(location: string): Database {
  const engine = engineOf(location);
  const id = engine === 'sqlite' ? resolve(location) : location;
  const shared = opened.get(id) ?? { driver: undefined, users: 0, hooks: new Set() };
  opened.set(id, shared);
  shared.users++;
  const name = nameOfDatabase(id);
  const hooks: CommitHook[] = [];
  let closed = false;

  async function call<Result>(work: (driver: Driver) => Promise<Result>): Promise<Result> {
    try {
      if (closed) throw new DatabaseError('outage', 'the connection is closed');
      shared.driver ??= loadDriver(engine, id, shared.hooks);
      return await work(await shared.driver);
    } catch (cause) {
      const known = cause instanceof DatabaseError ? cause : new DatabaseError('outage', reasonOf(cause));
      const said = passwordsIn(id).reduce((text, password) => text.replaceAll(password, '***'), known.message);
      const message = known.kind === 'outage' ? `${name} is unavailable: ${said}` : said;
      throw Object.assign(new DatabaseError(known.kind, message, known.code), { doubt: known.doubt });
    }
  }

  return {
    engine,
    name,
    query: (sql, values, limits) => call(async (driver) => (await driver.snapshot([{ sql, values }], limits))[0] ?? []),
    snapshot: (queries, limits) => call((driver) => driver.snapshot(queries, limits)),
    transaction: (statements, options) => call((driver) => driver.transaction(statements, options)),
    describe: (table) => call((driver) => driver.describe(table)),
    tables: () => call((driver) => driver.tables()),
    aroundCommits(hook) {
      hooks.push(hook);
      shared.hooks.add(hook);
    },
    async close() {
      if (closed) return;
      closed = true;
      for (const hook of hooks) shared.hooks.delete(hook);
      if (--shared.users > 0) return;
      opened.delete(id);
      const closing = shared.driver?.then((driver) => driver.close()).catch(() => {});
      if (closing) await within(systemClock, CLOSE_MS, closing);
    },
  };
}
