import { ledgerPages } from '../store/pages.js';
import { forEachAtOnce } from './background.js';
import { sleep } from './clock.js';
import type { JobTools } from './jobs/run.js';
import { recordOf } from './rules/row.js';

const POLL = 50;
const MOST_NAMED = 10;

async function capturedKeys({ keys }: JobTools): Promise<string[]> {
  const found: string[] = [];
  for await (const rows of ledgerPages(keys.ledger, { owner: 'modern', behind: true })) {
    found.push(...rows.filter((row) => recordOf(row).captured !== undefined).map(({ key }) => key));
  }
  return found;
}

/**
 * Call as a migration has been retired. Gives modern what was captured on legacy since the last check, which nothing
 * would do later. Gives a warning of what it could not.
 */
export async function mergeLastChanges(tools: JobTools): Promise<string[]> {
  const { capture, copier, keys, clock, config } = tools;
  if (!capture?.active('legacy')) return [];
  const drained = await capture.drain();
  const giveUpAt = clock.now() + config.wait;
  const left: string[] = [];
  await forEachAtOnce(await capturedKeys(tools), config.concurrency, async (key) => {
    while (clock.now() < giveUpAt) {
      await copier.copy(key);
      const { captured, conflict } = await keys.get(key);
      if (captured === undefined) return;
      if (conflict) break;
      await sleep(clock, POLL);
    }
    left.push(key);
  });
  if (drained && left.length === 0) return [];
  const which = left.length > 0 ? ` (${left.slice(0, MOST_NAMED).join(', ')})` : '';
  return [
    `Modern may lack what was changed on legacy during the retirement${which}. Stop what writes there, run retire --undo, and retire again.`,
  ];
}
