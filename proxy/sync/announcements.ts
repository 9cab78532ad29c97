import type { Context } from './context.js';
import type { Erasure } from './harm/erasure.js';
import { announce } from './rules/changes.js';
import type { Announcement } from './types.js';

/** Durable once it resolves. */
export async function takeAnnouncement(context: Context, erasure: Erasure, change: Announcement): Promise<void> {
  const { keys, config, meter } = context;
  const { side, key, deleted = false } = change;
  const inRehearsal = await keys.change(key, true, (record, { now }) => {
    announce(record, side, deleted && keys.believesDeletesOf(side), now, config.settle);
    return side === 'modern' && record.beforeRehearsal !== undefined;
  });
  if (inRehearsal) {
    meter.warn(
      'announced in a rehearsal',
      `Modern announced a change to ${key} during a rehearsal, and it was undone with the rehearsal. Either modern ` +
        'announces rehearsals, which it should not, or a write by one of its own clients was lost: do not rehearse ' +
        'routes whose entities those clients change.',
    );
  }
  if (deleted) await erasure.deleted(key);
}
