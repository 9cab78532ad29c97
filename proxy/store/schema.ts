import { Refusal } from '../refusal.js';

export type Dialect = 'sqlite' | 'postgres';

const TYPES = {
  sqlite: { name: 'TEXT', time: 'REAL', count: 'INTEGER', table: 'STRICT' },
  postgres: { name: 'TEXT COLLATE "C"', time: 'DOUBLE PRECISION', count: 'BIGINT', table: 'WITH (fillfactor = 80)' },
};

/**
 * Step N takes a store from version N - 1 to N. A released step never changes: add one.
 *
 * Only one index over all rows may start with `migration`. For a migration that its statistics do not know yet,
 * PostgreSQL takes any such index to be as good as another, and would walk the wrong one to find a key.
 */
const STEPS: ((types: (typeof TYPES)[Dialect]) => string)[] = [
  ({ name, time, count, table }) => `
    CREATE TABLE strangler_meta (version INTEGER NOT NULL, moved_to TEXT) ${table};
    INSERT INTO strangler_meta (version) VALUES (0);

    CREATE TABLE strangler_ledger (
      migration ${name} NOT NULL,
      key ${name} NOT NULL,
      owner TEXT NOT NULL,
      live INTEGER NOT NULL,
      behind_since ${time},
      undelivered_since ${time},
      due_at ${time},
      trouble TEXT,
      record TEXT NOT NULL
    ) ${table};
    CREATE UNIQUE INDEX strangler_by_key ON strangler_ledger (migration, key);
    CREATE INDEX strangler_by_owner ON strangler_ledger (owner, migration, key);
    CREATE INDEX strangler_by_behind ON strangler_ledger (migration, owner, key) WHERE behind_since IS NOT NULL;
    CREATE INDEX strangler_by_trouble ON strangler_ledger (migration, trouble, owner, key) WHERE trouble IS NOT NULL;
    CREATE INDEX strangler_by_age ON strangler_ledger (migration, behind_since) WHERE behind_since IS NOT NULL;
    CREATE INDEX strangler_by_due ON strangler_ledger (migration, owner, due_at) WHERE due_at IS NOT NULL;
    CREATE INDEX strangler_by_undelivered ON strangler_ledger (migration, undelivered_since)
      WHERE undelivered_since IS NOT NULL;

    CREATE TABLE strangler_counts (
      migration ${name} NOT NULL,
      slot INTEGER NOT NULL,
      legacy_keys ${count} NOT NULL,
      modern_keys ${count} NOT NULL,
      legacy_rows ${count} NOT NULL,
      modern_rows ${count} NOT NULL,
      legacy_behind ${count} NOT NULL,
      modern_behind ${count} NOT NULL,
      dead ${count} NOT NULL,
      conflicts ${count} NOT NULL,
      PRIMARY KEY (migration, slot)
    ) ${table};

    CREATE TABLE strangler_documents (name ${name} PRIMARY KEY, value TEXT NOT NULL) ${table};
    CREATE TABLE strangler_leases (name ${name} PRIMARY KEY, holder TEXT NOT NULL, ends_at ${time} NOT NULL) ${table};
    CREATE TABLE strangler_clock (slot INTEGER PRIMARY KEY, reached ${time} NOT NULL) ${table};`,
];

export const SCHEMA_VERSION = STEPS.length;

export const tooNew = (store: string, version: number): string =>
  `The store ${store} was written by a newer release of strangler-proxy (schema ${version}; this release knows up to ${SCHEMA_VERSION}): upgrade this one.`;

/** The SQL that brings a store up to date, to run in one transaction; undefined if it is up to date. */
export function upgradeSql(dialect: Dialect, version: number, store: string): string | undefined {
  if (version > SCHEMA_VERSION) throw new Refusal(tooNew(store, version));
  if (version === SCHEMA_VERSION) return undefined;
  const steps = STEPS.slice(version).map((step) => step(TYPES[dialect]));
  return `${steps.join('\n')}\nUPDATE strangler_meta SET version = ${SCHEMA_VERSION};`;
}
