import Sqlite, { type Database } from '#sqlite';

/** The monolith numbers its orders below this, and this service from here up. */
const FIRST_ID = 1_000_000_000;

/** Append only: `user_version` counts the steps that a file has had. */
const STEPS = [
  `CREATE TABLE orders (
     id INTEGER PRIMARY KEY, customer_id INTEGER NOT NULL, status TEXT NOT NULL, document TEXT NOT NULL
   ) STRICT;
   CREATE INDEX orders_of_customer ON orders (customer_id, id);
   CREATE TABLE last_id (id INTEGER NOT NULL) STRICT;
   INSERT INTO last_id VALUES (${FIRST_ID - 1});

   CREATE TABLE idempotency (
     key TEXT PRIMARY KEY, fingerprint TEXT NOT NULL, result TEXT NOT NULL, created_at INTEGER NOT NULL
   ) STRICT;
   CREATE INDEX idempotency_by_age ON idempotency (created_at);

   CREATE TABLE outbox (
     sequence INTEGER PRIMARY KEY AUTOINCREMENT,
     channel TEXT NOT NULL,
     order_id INTEGER NOT NULL,
     body TEXT NOT NULL,
     state TEXT NOT NULL DEFAULT 'pending' CHECK (state IN ('pending', 'delivered', 'dead')),
     attempts INTEGER NOT NULL DEFAULT 0,
     last_error TEXT,
     created_at INTEGER NOT NULL,
     due_at INTEGER NOT NULL DEFAULT 0,
     delivered_at INTEGER
   ) STRICT;
   CREATE INDEX outbox_due ON outbox (channel, due_at, sequence) WHERE state = 'pending';
   CREATE INDEX outbox_open ON outbox (channel, order_id, sequence) WHERE state != 'delivered';
   CREATE INDEX outbox_done ON outbox (delivered_at) WHERE state = 'delivered';`,
];

export function connect(file: string): Database {
  const db = new Sqlite(file);
  db.pragma('journal_mode = WAL');
  db.pragma('synchronous = FULL');
  const upgrade = db.transaction(() => {
    const version = db.pragma('user_version', { simple: true }) as number;
    if (version > STEPS.length) throw new Error(`${file} was written by a newer release`);
    for (const step of STEPS.slice(version)) db.exec(step);
    db.pragma(`user_version = ${STEPS.length}`);
  });
  upgrade.immediate();
  return db;
}
