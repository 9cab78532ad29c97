import Sqlite, { type Database } from '#sqlite';

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS customers (CUST_NO INTEGER PRIMARY KEY, CUST_NM TEXT NOT NULL, CITY TEXT NOT NULL);
  CREATE TABLE IF NOT EXISTS products (SKU TEXT PRIMARY KEY, DESCR TEXT NOT NULL, PRC_AMT INTEGER NOT NULL);
  CREATE TABLE IF NOT EXISTS orders (
    ORD_NO INTEGER PRIMARY KEY,
    CUST_NO INTEGER NOT NULL,
    STAT TEXT NOT NULL,
    TOT_AMT INTEGER NOT NULL,
    GIFT_FLG TEXT NOT NULL DEFAULT 'N',
    NOTE TEXT,
    CRT_DT TEXT NOT NULL,
    UPD_DT TEXT NOT NULL
  ) WITHOUT ROWID;
  CREATE INDEX IF NOT EXISTS orders_by_customer ON orders (CUST_NO, ORD_NO);
  CREATE TABLE IF NOT EXISTS order_lines (
    ORD_NO INTEGER NOT NULL REFERENCES orders ON DELETE CASCADE,
    LINE_NO INTEGER NOT NULL,
    SKU TEXT NOT NULL,
    QTY INTEGER NOT NULL,
    PRC_AMT INTEGER NOT NULL,
    PRIMARY KEY (ORD_NO, LINE_NO)
  );
  CREATE TABLE IF NOT EXISTS payments (
    PAY_NO INTEGER PRIMARY KEY AUTOINCREMENT,
    ORD_NO INTEGER NOT NULL,
    PAY_AMT INTEGER NOT NULL,
    PAY_DT TEXT NOT NULL
  );
  CREATE TABLE IF NOT EXISTS sessions (SESS_ID TEXT PRIMARY KEY, CUST_NO INTEGER NOT NULL, EXP_MS INTEGER NOT NULL);

  -- Orders from elsewhere have numbers from 1,000,000,000, so max(ORD_NO) + 1 would run into their range;
  -- WITHOUT ROWID keeps SQLite from making up such a number. The counter follows only the monolith's own range, also
  -- when a row comes by direct SQL, and never goes back.
  CREATE TABLE IF NOT EXISTS counters (NAME TEXT PRIMARY KEY, LAST_NO INTEGER NOT NULL CHECK (LAST_NO < 1000000000));
  INSERT OR IGNORE INTO counters VALUES ('ORD_NO', 0);
  CREATE TRIGGER IF NOT EXISTS follow_order_numbers AFTER INSERT ON orders WHEN new.ORD_NO < 1000000000 BEGIN
    UPDATE counters SET LAST_NO = max(LAST_NO, new.ORD_NO) WHERE NAME = 'ORD_NO';
  END;
`;

/** Opens the monolith's one file. A commit is on disk before it returns. */
export function openDatabase(file: string): Database {
  const db = new Sqlite(file);
  db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;');
  db.transaction(() => db.exec(SCHEMA)).immediate();
  return db;
}
