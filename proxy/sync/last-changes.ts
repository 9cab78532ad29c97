import { ledgerPages } from '../store/pages.js';
import { forEachAtOnce } from './background.js';
import { sleep } from './clock.js';
import type { Context } from './context.js';
import type { JobTools } from './jobs/run.js';
import { recordOf } from './rules/row.js';

const POLL = 50;
const MOST_NAMED = 10;

/** In the store from just before a retirement until its last merge has left nothing, so that it outlasts a crash. */
interface Unmerged {
  /** Some of the keys that were left, if that is known. */
  keys: string[];
}

const unmergedNote = (name: string): string => `unmerged/${name}`;

/** Retires the migration, and gives modern what legacy was known to change since the last check: nothing would later. */
export async function retireWithLastChanges(tools: JobTools): Promise<void> {
  const { capture, keys, toggles, name } = tools;
  const { documents } = tools.store;
  const note = (left: string[]): Promise<void> =>
    documents.put(unmergedNote(name), { keys: left.slice(0, MOST_NAMED) } satisfies Unmerged);
  await note([]);
  keys.retiring = 'reading';
  try {
    await toggles.setRetired(true, { source: 'retire' });
    const drained = (await capture?.drain()) ?? true;
    keys.retiring = 'merging';
    const left = await mergeLastChanges(tools);
    await (drained && left.length === 0 ? documents.remove(unmergedNote(name)) : note(left));
  } finally {
    keys.retiring = undefined;
  }
}

async function unmergedKeys({ keys }: JobTools): Promise<string[]> {
  const found: string[] = [];
  for await (const rows of ledgerPages(keys.ledger, { owner: 'modern', behind: true })) {
    found.push(...rows.filter((row) => recordOf(row).announcedOnLegacy !== undefined).map(({ key }) => key));
  }
  return found;
}

/** Gives the keys that it could not merge in `sync.wait`. */
async function mergeLastChanges(tools: JobTools): Promise<string[]> {
  const { copier, keys, clock, config } = tools;
  const giveUpAt = clock.now() + config.wait;
  const left: string[] = [];
  await forEachAtOnce(await unmergedKeys(tools), config.concurrency, async (key) => {
    for (let pause = 0, tries = 0; ; tries++) {
      const { announcedOnLegacy, conflict } = await keys.get(key);
      if (announcedOnLegacy === undefined) return;
      if ((conflict && tries > 0) || clock.now() + pause >= giveUpAt) break;
      await sleep(clock, pause);
      pause = Math.max(POLL, (await copier.copy(key)).retryIn ?? 0);
    }
    left.push(key);
  });
  return left;
}

/** Waits, for at most `sync.wait`, while the relay copies the keys that legacy still owns. */
export async function awaitStragglers({ keys, clock, config }: Context): Promise<void> {
  const giveUpAt = clock.now() + config.wait;
  while ((await keys.ledger.counts()).behind.legacy > 0 && clock.now() < giveUpAt) await sleep(clock, POLL);
}

/** Warnings of what a retired migration has left on legacy alone. */
export async function leftOnLegacy({ toggles, store, keys, name }: Context): Promise<string[]> {
  if (!toggles.retired()) return [];
  const unmerged = await store.documents.get<Unmerged>(unmergedNote(name));
  const stragglers = await keys.ledger.scan({ owner: 'legacy', behind: true, limit: MOST_NAMED });
  const named = (some: string[]): string => (some.length > 0 ? ` (${some.join(', ')})` : '');
  const warnings: string[] = [];
  if (unmerged) {
    warnings.push(
      `Modern may lack what was changed on legacy during the retirement${named(unmerged.keys)}. ` +
        'Stop what writes there, run retire --undo, resolve any conflicts, and retire again.',
    );
  }
  if (stragglers.length > 0) {
    warnings.push(
      `Modern lacks the latest state of keys that legacy still owns${named(stragglers.map(({ key }) => key))}. ` +
        'Keep legacy running until status no longer says so.',
    );
  }
  return warnings;
}
