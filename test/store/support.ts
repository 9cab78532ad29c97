import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { openStore } from '../../proxy/store/index.js';
import { scratchFolder } from '../support/process.js';

export const row = (fields = {}) => ({
  owner: 'legacy',
  live: true,
  behindSince: null,
  undeliveredSince: null,
  dueAt: null,
  trouble: null,
  record: '',
  ...fields,
});

export const put = (ledger, key, fields = {}) => ledger.update(key, true, () => ({ next: row(fields), result: null }));

/** Adds one to the number in a key's record, and gives the sum. */
export const increment = (ledger, key) =>
  ledger.update(key, true, (current) => {
    const sum = Number(current?.record ?? 0) + 1;
    return { next: row({ record: String(sum) }), result: sum };
  });

export const range = (length) => Array.from({ length }, (_, index) => index);

export const AWKWARD_TEXTS = [
  '',
  '\u0000',
  '\u0000\u0000',
  '\u0001',
  '\u00010000',
  ' ',
  "'; DROP TABLE strangler_ledger; --",
  '042',
  '42',
  '42.0',
  '?',
  'A',
  'NULL',
  '\\x00',
  'a',
  'a\u0000b',
  'a\u0000c',
  'e\u0301',
  '{"a,b"}',
  '\u00e9',
  '\u6ce8\u6587',
  '\ud7ff',
  '\ud7ffd800',
  '\ud800',
  '\udfff',
  '\ufffd',
  '\u{1f600}',
  '\u{10ffff}',
];

/** A path for a store in a folder that goes when the test ends. */
export function scratchFile() {
  const folder = scratchFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return join(folder, 'store.db');
}

/** Opens a store that is closed when the test ends. */
export async function open(location, log = undefined) {
  const store = await openStore(location, log);
  onTestFinished(() => store.close());
  return store;
}
