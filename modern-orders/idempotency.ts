import { hash } from 'node:crypto';
import type { Database } from 'better-sqlite3';
import { Problem } from './problem.js';

const KEPT_MS = 24 * 3_600_000;

/**
 * Runs `work` once for a key, and gives a repeat the first result. Call it inside the transaction of the change,
 * so that the key and the change commit together. A refused request uses up no key.
 */
export function runOnce<T>(db: Database, key: string | undefined, request: unknown, work: () => T): T {
  if (key === undefined) return work();
  if (key.length < 1 || key.length > 255) {
    throw new Problem('invalid-request', 'An Idempotency-Key has 1 to 255 characters.');
  }
  db.prepare('DELETE FROM idempotency WHERE created_at < ?').run(Date.now() - KEPT_MS);
  const fingerprint = hash('sha256', JSON.stringify(request));
  const earlier = db
    .prepare<[string], { fingerprint: string; result: string }>('SELECT * FROM idempotency WHERE key = ?')
    .get(key);
  if (earlier?.fingerprint === fingerprint) return JSON.parse(earlier.result);
  if (earlier) throw new Problem('invalid-request', 'This Idempotency-Key was used for a different request.');
  const result = work();
  db.prepare('INSERT INTO idempotency VALUES (?, ?, ?, ?)').run(key, fingerprint, JSON.stringify(result), Date.now());
  return result;
}
