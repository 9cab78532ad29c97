import type { Listing } from '../sides/side.js';
import { Pace } from './pace.js';
import { type JobTools, ledgerSource, pagesOf } from './phases.js';

const SAMPLE = 10_000;
const SUSPECTS = 20;
/** A delete can shift a key off its page, and a new key may arrive after its page was read; neither happens each time. */
const WALKS = 3;
/** Milliseconds of outage that the search sits out. */
const PATIENCE = 10_000;

/** Live keys from all over the ledger, in bounded memory. */
async function sampleLedger(tools: JobTools, pace: Pace): Promise<Set<string>> {
  const { legacy, modern } = (await tools.keys.ledger.counts()).keys;
  const stride = Math.max(Math.ceil((legacy + modern) / SAMPLE), 1);
  const sample = new Set<string>();
  let index = 0;
  for await (const keys of pagesOf(ledgerSource(tools), pace)) {
    for (const key of keys) if (index++ % stride === 0) sample.add(key);
  }
  return sample;
}

async function stillOnLegacy({ sides }: JobTools, keys: Set<string>, pace: Pace): Promise<Set<string>> {
  const present = new Set<string>();
  for (const key of keys) {
    if (await pace.persist(() => sides.legacy.read(key))) present.add(key);
    if (present.size === SUSPECTS) break;
  }
  return present;
}

/**
 * A key that legacy has and its list leaves out. A list with the wrong paging ends early without an error, and only the
 * keys that clients have asked for can show that it did.
 */
export async function findUnlisted(tools: JobTools, list: Listing): Promise<string | undefined> {
  const pace = new Pace(tools, undefined, PATIENCE);
  let suspects = await sampleLedger(tools, pace);
  for (let walk = 0; walk < WALKS && suspects.size > 0; walk++) {
    for await (const keys of pagesOf(list, pace)) {
      for (const key of keys) suspects.delete(key);
      if (suspects.size === 0) break;
    }
    suspects = await stillOnLegacy(tools, suspects, pace);
  }
  return [...suspects][0];
}
