import type { KeyedRow, Ledger, Scan } from './types.js';

const PAGE = 500;

/** All the rows that a scan finds, in key order. Each page is read when it is asked for, and the last may be empty. */
export async function* ledgerPages(
  ledger: Ledger,
  which: Omit<Scan, 'after' | 'limit'> = {},
): AsyncGenerator<KeyedRow[]> {
  let after: string | undefined;
  do {
    const rows = await ledger.scan({ ...which, after, limit: PAGE });
    yield rows;
    after = rows[PAGE - 1]?.key;
  } while (after !== undefined);
}
