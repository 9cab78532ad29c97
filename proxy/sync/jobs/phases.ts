import type { Side } from '../../../config/values.js';
import type { Context } from '../context.js';
import type { Copier, CopyResult } from '../copy/copier.js';
import type { CopyOptions } from '../copy/options.js';
import type { AbsenceCheck } from '../sides/absence-check.js';
import { type KeyPage, type Listing, type Position, TOP } from '../sides/side.js';
import type { JobOptions, Tally } from '../types.js';
import { Outage, type Pace } from './pace.js';

const LEDGER_PAGE = 500;
const TRIES = 4;
const RELISTS = 3;

export interface JobTools extends Context {
  copier: Copier;
  absence: AbsenceCheck;
  listings: Record<Side, Listing | undefined>;
}

export interface KeySource {
  page(at: Position): Promise<KeyPage<Position>>;
}

/** One run of a job. */
export interface Run {
  options: JobOptions & {
    /** Enter keys that agree into the ledger too. */
    enrol?: boolean;
  };
  tally: Tally;
  pace: Pace;
}

/** One walk through a source of keys. The first phase of a job gives its `total`. */
export interface Phase {
  source: KeySource;
  /** Narrows a page to the keys that no earlier phase has seen. */
  select?(keys: string[], run: Run): Promise<string[]>;
  visit(key: string, run: Run): Promise<unknown>;
  /** The job ends if this phase selects nothing. */
  repeats?: boolean;
}

/** Reads a list again, for the keys that deletes shifted onto pages that were already read. */
export function relists(phase: Phase, listing: Listing, select: NonNullable<Phase['select']>): Phase[] {
  return Array<Phase>(listing.shifts ? RELISTS : 0).fill({ ...phase, select, repeats: true });
}

export function ledgerSource({ keys }: Context): KeySource {
  return {
    async page({ cursor }) {
      const rows = await keys.ledger.scan({ limit: LEDGER_PAGE, ...(cursor !== undefined && { after: cursor }) });
      const last = rows[LEDGER_PAGE - 1];
      return { keys: rows.filter((row) => row.live).map((row) => row.key), next: last && { ...TOP, cursor: last.key } };
    },
  };
}

/** Walks a source from the top, through outages, with `rest` milliseconds before each page. */
export async function* pagesOf(source: KeySource, pace: Pace, rest = 1): AsyncGenerator<string[]> {
  for (let at: Position | undefined = TOP; at; ) {
    const from: Position = at;
    await pace.rest(rest);
    const { keys, next } = await pace.persist(() => source.page(from));
    yield keys;
    at = next;
  }
}

/** Copies a key for a job: through outages, and past a passing failure or a write that got in between. */
export async function copyForJob(tools: JobTools, key: string, { options, pace }: Run): Promise<CopyResult> {
  const asked: CopyOptions = { insist: true, decisive: true, prefer: options.prefer };
  for (let tries = 1; ; tries++) {
    const result = await pace.persist(async () => {
      const copied = await tools.copier.copy(key, asked);
      // Writes may fail for just the keys at hand. Those are left to the relay, so that they cannot stop the job.
      const reads = tools.health.unreachable('legacy') || tools.health.unreachable('modern');
      const writes = !reads && (tools.health.outage('legacy') ?? tools.health.outage('modern'));
      if (copied.status === 'outage' && writes) return { ...copied, status: 'failed' as const };
      if (copied.status === 'outage') throw new Outage(copied.why, copied.retryIn);
      return copied;
    });
    if (tries === TRIES || (result.status !== 'busy' && result.retryIn === undefined)) return result;
    await pace.rest(Math.max(result.retryIn ?? 0, (result.status === 'busy' ? 10 : tools.config.retry.delay) * tries));
  }
}
