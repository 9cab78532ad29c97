import type { Context } from '../context.js';
import { SideFault } from '../sides/fault.js';
import { type KeyPage, type Position, TOP } from '../sides/side.js';
import type { Pace } from './pace.js';

const LEDGER_PAGE = 500;

export interface KeySource {
  page(at: Position): Promise<KeyPage<Position>>;
}

export function ledgerSource({ keys }: Context): KeySource {
  return {
    async page({ cursor }) {
      const rows = await keys.ledger.scan({ limit: LEDGER_PAGE, after: cursor });
      const last = rows[LEDGER_PAGE - 1];
      return { keys: rows.filter((row) => row.live).map((row) => row.key), next: last && { ...TOP, cursor: last.key } };
    },
  };
}

/** A 4xx for the very first page is most likely a wrong path or credential, which waiting will not mend. */
async function firstPage(source: KeySource): Promise<KeyPage<Position>> {
  try {
    return await source.page(TOP);
  } catch (error) {
    if (!(error instanceof SideFault)) throw error;
    const { status = 0 } = error.facts;
    if (status < 300 || status >= 500 || status === 408 || status === 429) throw error;
    throw new SideFault(error.side, `${error.message}; check list and headers in sync.${error.side}`, { data: true });
  }
}

export interface WalkOptions {
  /** Milliseconds before each page. */
  rest?: number;
  /** The source has answered before, so any failure may pass. */
  again?: boolean;
}

/** Walks a source from the top, through outages. */
export async function* pagesOf(
  source: KeySource,
  pace: Pace,
  { rest = 0, again = false }: WalkOptions = {},
): AsyncGenerator<KeyPage<Position>> {
  for (let at: Position | undefined = TOP; at; ) {
    const from: Position = at;
    await pace.rest(rest);
    const page = await pace.persist(() => (from === TOP && !again ? firstPage(source) : source.page(from)));
    yield page;
    at = page.next;
  }
}
