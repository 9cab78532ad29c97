import type { Side } from '../../../config/values.js';
import type { Pace } from './pace.js';
import type { JobTools } from './run.js';

const POLL = 50;
/** How many times `sync.wait` a create that is in flight gets to end. */
const WAITS = 2;

/** Waits for the creates that are open now, and gives those that still are. Those that begin later are not waited for. */
export async function awaitCreates(
  { creates, clock }: JobTools,
  pace: Pace,
  { side, every = POLL, patience = Infinity }: { side?: Side; every?: number; patience?: number },
): ReturnType<JobTools['creates']['open']> {
  const giveUpAt = clock.now() + patience;
  let open = (await creates.open()).filter(({ value }) => side === undefined || value.side === side);
  while (open.length > 0 && clock.now() < giveUpAt) {
    await pace.rest(every);
    const names = new Set(open.map(({ name }) => name));
    open = (await creates.open()).filter(({ name }) => names.has(name));
  }
  return open;
}

/** Creates with no definite answer, whose entities may be in no list yet. */
export async function openCreates(tools: JobTools, pace: Pace): Promise<string[]> {
  const open = await awaitCreates(tools, pace, { patience: WAITS * tools.config.wait });
  if (open.length === 0) return [];
  const now = await tools.store.now();
  const seconds = Math.ceil(Math.max(0, ...open.map(({ value }) => value.until - now)) / 1000);
  const sides = [...new Set(open.map(({ value }) => value.side))].join(' and ');
  return [
    `Creates on ${sides} without a definite answer: ${open.length}. ` +
      `They may still land for ${seconds} s, and are then searched for; try again after that.`,
  ];
}

/** Has every change that a side's database has captured so far put into the ledger, or says that it could not. */
export async function undrained({ capture }: JobTools, sides: Side[]): Promise<string[]> {
  const drained = await Promise.all(sides.map((side) => capture?.drain(side) ?? true));
  return sides
    .filter((_, index) => !drained[index])
    .map((side) => `Capture on ${side} is behind or cannot be read, so some of its changes are not in the ledger yet.`);
}
