import type { Context } from '../context.js';
import type { Run } from './run.js';
import { pagesOf } from './sources.js';

async function totalOf({ sides, keys }: Context, { options, pace }: Run): Promise<number> {
  const { listing } = sides.legacy;
  if (!listing) return Object.values((await keys.ledger.counts()).keys).reduce((sum, count) => sum + count);
  if (listing.total) return listing.total();
  let total = 0;
  const rest = options.rate ? 1000 / options.rate : 1;
  for await (const page of pagesOf(listing, pace, { rest })) total += page.keys.length;
  return total;
}

/** Finds a job's total, ahead of the work. A database tells it; few lists do, so they are counted in a walk of their own. */
export function countAhead(context: Context, run: Run): void {
  if (run.total !== null) return;
  totalOf(context, run).then(
    (total) => {
      run.total = total;
    },
    () => {},
  );
}
