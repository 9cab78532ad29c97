import fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Database } from 'better-sqlite3';
import Sqlite from '#sqlite';
import { Refusal } from '../../refusal.js';
import { IN_MEMORY } from '../location.js';
import { upgradeSql } from '../schema.js';

/** "STRG", in the field of the file's header that SQLite keeps for the program that owns it. */
const APPLICATION_ID = 0x53545247;
const APPLICATION_ID_OFFSET = 68;

/** Closing any descriptor of a file drops the process's POSIX locks on it, so an open store is never looked into. */
const openHere = new Set<string>();

export interface StoreFile {
  db: Database;
  /** With links resolved; undefined for `:memory:`. */
  path: string | undefined;
  created: boolean;
  close(): void;
}

const inUse = (path: string): Refusal =>
  new Refusal(`The store ${path} is in use by another proxy: stop that one, or share a store on PostgreSQL.`);

/** The store's real path, once the file exists and is known to be empty or ours. */
function identify(location: string): string {
  const folder = dirname(resolve(location));
  if (!fs.existsSync(folder)) throw new Refusal(`The store's folder ${folder} does not exist.`);
  if (!fs.existsSync(location)) fs.closeSync(fs.openSync(join(folder, basename(location)), 'a', 0o600));
  const path = fs.realpathSync(location);
  if (openHere.has(path)) throw inUse(path);
  if (!fs.statSync(path).isFile()) throw new Refusal(`The store ${path} is not a file: name a file inside a folder.`);

  const header = Buffer.alloc(100);
  const descriptor = fs.openSync(path, 'r+');
  try {
    if (fs.readSync(descriptor, header) === 0) return path;
  } finally {
    fs.closeSync(descriptor);
  }
  const ours =
    header.toString('latin1', 0, 16) === 'SQLite format 3\0' &&
    header.readUInt32BE(APPLICATION_ID_OFFSET) === APPLICATION_ID;
  if (!ours) throw new Refusal(`${path} is not a strangler-proxy store, and was left as it is: name another file.`);
  return path;
}

/** The lock is the kernel's, so it dies with the process, and on a file of its own, so backups can read the store. */
function lock(path: string): Database {
  const lockPath = `${path}-lock`;
  if (!fs.existsSync(lockPath)) fs.closeSync(fs.openSync(lockPath, 'a', 0o600));
  const held = new Sqlite(lockPath, { timeout: 250 });
  try {
    held.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return held;
  } catch (error) {
    held.close();
    throw (error as { code?: string }).code === 'SQLITE_BUSY' ? inUse(path) : error;
  }
}

/** A restored backup is usually readable by all. SQLite gives new side files the mode of the store. */
function makePrivate(path: string): void {
  for (const file of [path, `${path}-wal`, `${path}-shm`]) {
    const stats = fs.statSync(file, { throwIfNoEntry: false });
    if (stats && stats.mode & 0o077 && stats.uid === process.getuid?.()) fs.chmodSync(file, 0o600);
  }
}

/** Says whether that created the store. */
function upgrade(db: Database, name: string): boolean {
  const fresh = db.pragma('application_id', { simple: true }) === 0;
  const meta = fresh
    ? { version: 0 }
    : (db.prepare('SELECT * FROM strangler_meta').get() as { version: number; moved_to: string | null });
  const sql = upgradeSql('sqlite', meta.version, name);
  if ('moved_to' in meta && meta.moved_to) {
    throw new Refusal(
      `The store ${name} was moved to ${meta.moved_to} and is out of date: set store to that database.`,
    );
  }
  if (sql) db.transaction(() => db.exec(`PRAGMA application_id = ${APPLICATION_ID}; ${sql}`)).immediate();
  return fresh;
}

function openLocked(path: string): StoreFile {
  const held = lock(path);
  let db: Database | undefined;
  const close = (): void => {
    db?.close();
    held.close();
    openHere.delete(path);
  };
  try {
    openHere.add(path);
    makePrivate(path);
    db = new Sqlite(path, { timeout: 1000 });
    db.exec('PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON');
    // In kB. SQLite walks its whole cache at most commits, and the system's cache holds the file as well.
    db.pragma('cache_size = -4000');
    // Before the switch to WAL, so that a new store's mark is in the file itself and not only in its log.
    const created = upgrade(db, path);
    if (db.pragma('journal_mode = WAL', { simple: true }) !== 'wal') throw new Error('it needs a local disk');
    // The last process may have died with part of its log unsynced, or after a sync that failed.
    db.pragma('wal_checkpoint(TRUNCATE)');
    return { db, path, created, close };
  } catch (error) {
    close();
    throw error;
  }
}

/** Opens or creates the store for this process alone, with its schema up to date and every commit synced. */
export function openFile(location: string): StoreFile {
  if (location === IN_MEMORY) {
    const db = new Sqlite(location);
    upgrade(db, location);
    return { db, path: undefined, created: true, close: () => db.close() };
  }
  try {
    return openLocked(identify(location));
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Refusal(`The store ${location} cannot be opened: ${(error as Error).message}.`);
  }
}
