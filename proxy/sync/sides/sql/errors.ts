/**
 * - `constraint`, `value`: the database refuses this data, and would again.
 * - `changed`: a check found other rows than it expected.
 * - `lock`, `timeout`, `outage`: another try may succeed.
 * - `schema`, `denied`: a table or column is missing, or the user lacks a right.
 */
export type ErrorKind =
  'constraint' | 'value' | 'changed' | 'lock' | 'timeout' | 'outage' | 'schema' | 'denied' | 'other';

/** It has no `cause` on purpose: a driver's error can carry the connection's settings. */
export class DatabaseError extends Error {
  /** The commit was sent and not answered, so it may have happened. */
  doubt = false;

  constructor(
    readonly kind: ErrorKind,
    message: string,
    /** The engine's own: a SQLSTATE, MySQL's number, or SQLite's name. */
    readonly code: string = '',
  ) {
    super(message);
  }
}

/** A refused connection to a name with several addresses is an AggregateError with no message of its own. */
export function reasonOf(error: unknown): string {
  if (error instanceof AggregateError) return reasonOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** The settings do not fit the database, so no key can be read or written. */
export class LayoutError extends Error {
  readonly kind = 'layout';
}

export const badValue = (message: string): DatabaseError => new DatabaseError('value', message);

export const rowsChanged = (): DatabaseError => new DatabaseError('changed', 'the rows changed after they were read');

export const outOfTime = (): DatabaseError => new DatabaseError('timeout', 'no answer in time');
