import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { DatabaseError, type ErrorKind, reasonOf } from '../errors.js';
import type { Check, Row, Statement } from '../types.js';

/** One whole transaction, so that the file is never locked while the main thread has other work. */
export interface Order {
  writes: boolean;
  checks: Check[];
  statements: Statement[];
  /** On the clock that the threads share, in milliseconds. */
  deadline: number;
}

type Reply = { id: number; rows: Row[][] } | { id: number; code: string; message: string };

// Source text rather than a file, so that it runs alike from the build and from the TypeScript sources.
// The short busy timeout keeps the thread free for other orders; the caller tries again.
const SOURCE = `
  const { parentPort, workerData: { driver, path } } = require('node:worker_threads');
  const { statSync } = require('node:fs');
  const { isDeepStrictEqual } = require('node:util');
  const Sqlite = require(driver);
  const prepared = new Map();
  let db, inode;
  const fail = (code, message) => { throw Object.assign(new Error(message), { code }); };
  function open() {
    const file = statSync(path, { throwIfNoEntry: false, bigint: true });
    if (db && file?.ino === inode) return;
    db?.close();
    db = undefined;
    prepared.clear();
    if (!file) fail('SQLITE_CANTOPEN', 'there is no such file');
    const fresh = new Sqlite(path, { fileMustExist: true, timeout: 20 }).defaultSafeIntegers(true);
    try {
      fresh.exec('PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL');
    } catch (error) {
      fresh.close();
      throw error;
    }
    [db, inode] = [fresh, file.ino];
  }
  function run({ sql, values = [] }) {
    let statement = prepared.get(sql);
    if (!statement) {
      if (prepared.size >= 500) prepared.clear();
      prepared.set(sql, (statement = db.prepare(sql)));
    }
    if (statement.reader) return statement.raw(true).all(values);
    statement.run(values);
    return [];
  }
  const plain = (rows) => rows.map((row) => row.map((cell) => (cell instanceof Buffer ? new Uint8Array(cell) : cell)));
  function carryOut({ writes, checks, statements, deadline }) {
    const requireTime = () => Number(process.hrtime.bigint()) / 1e6 > deadline && fail('LATE', 'no answer in time');
    requireTime();
    open();
    try {
      run({ sql: writes ? 'BEGIN IMMEDIATE' : 'BEGIN' });
      for (const check of checks) {
        if (!isDeepStrictEqual(plain(run(check)), check.rows)) fail('CHANGED', 'the rows changed after they were read');
      }
      const rows = statements.map(run);
      if (writes) requireTime();
      run({ sql: 'COMMIT' });
      return rows;
    } finally {
      if (db.inTransaction) db.exec('ROLLBACK');
    }
  }
  parentPort.on('message', (message) => {
    if (message === 'close') {
      db?.close();
      return parentPort.close();
    }
    try {
      parentPort.postMessage({ id: message.id, rows: carryOut(message.order) });
    } catch (error) {
      parentPort.postMessage({ id: message.id, code: String(error.code ?? ''), message: error.message });
    }
  });`;

/** By code and message; the first match counts. */
const KINDS: [RegExp, ErrorKind][] = [
  [/^CHANGED/, 'changed'],
  [/^LATE/, 'timeout'],
  [/^SQLITE_CONSTRAINT/, 'constraint'],
  [/^SQLITE_(MISMATCH|TOOBIG)/, 'value'],
  [/^SQLITE_(BUSY|LOCKED|PROTOCOL)/, 'lock'],
  [/^SQLITE_(READONLY|PERM|AUTH)/, 'denied'],
  [/^(SQLITE_(CANTOPEN|IOERR|FULL|CORRUPT|NOTADB|NOMEM)|E[A-Z]+ )/, 'outage'],
  [/^SQLITE_ERROR (no such (table|column)|table .* has no column)/, 'schema'],
];

/** The one connection to a SQLite file. It has a thread of its own, since SQLite blocks the thread that calls it. */
export class SqliteThread {
  private worker: Worker | undefined;
  private readonly waiting = new Map<number, (reply: Reply) => void>();
  private lastId = 0;

  constructor(private readonly path: string) {}

  send(order: Order): Promise<Row[][]> {
    const id = ++this.lastId;
    const worker = this.worker ?? this.start();
    return new Promise((resolve, reject) => {
      worker.postMessage({ id, order });
      worker.ref();
      this.waiting.set(id, (reply) => {
        this.waiting.delete(id);
        if (this.waiting.size === 0 && this.worker === worker) worker.unref();
        if ('rows' in reply) return resolve(reply.rows);
        const kind = KINDS.find(([pattern]) => pattern.test(`${reply.code} ${reply.message}`))?.[1] ?? 'other';
        const doubt = order.writes && reply.code.startsWith('SQLITE_IOERR');
        reject(Object.assign(new DatabaseError(kind, reply.message, reply.code), { doubt }));
      });
    });
  }

  async close(): Promise<void> {
    const { worker } = this;
    if (!worker) return;
    this.worker = undefined;
    worker.ref();
    worker.postMessage('close');
    await new Promise((resolve) => worker.once('exit', resolve));
  }

  private start(): Worker {
    const driver = createRequire(import.meta.url).resolve('#sqlite');
    this.worker = new Worker(SOURCE, { eval: true, execArgv: [], workerData: { driver, path: this.path } });
    this.worker.on('message', (reply: Reply) => this.waiting.get(reply.id)?.(reply));
    return this.worker.on('error', (error) => {
      this.worker = undefined;
      for (const [id, settle] of this.waiting) settle({ id, code: 'SQLITE_IOERR', message: reasonOf(error) });
    });
  }
}
