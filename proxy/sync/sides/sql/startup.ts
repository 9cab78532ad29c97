import type { Config } from '../../../../config/schema.js';
import { isDatabase } from '../../../../config/sections/database.js';
import { Refusal } from '../../../refusal.js';
import { systemClock, within } from '../../clock.js';
import { openDatabase } from './database.js';
import { loadLayout } from './layout.js';
import { whyRangesMeet } from './ranges.js';

const PATIENCE_MS = 2000;

/**
 * Refuses a `creates` under which copies would make the sides' ID ranges meet. A database that does not answer must not
 * keep the proxy from serving; each insert is then checked for itself.
 */
export async function refuseMeetingRanges({ migrations }: Config): Promise<void> {
  const checks = Object.entries(migrations).map(async ([name, migration]) => {
    const { sync } = migration;
    if (!sync || sync.creates === 'legacy' || !isDatabase(sync.legacy)) return;
    const database = openDatabase(sync.legacy.database);
    const asking = loadLayout(database, sync.legacy, 'legacy', migration)
      .then((layout) => whyRangesMeet(database, layout, sync.creates))
      .catch(() => undefined)
      .finally(() => database.close());
    const why = await within(systemClock, PATIENCE_MS, asking);
    if (why) throw new Refusal(`migrations.${name}.sync.${why}.`);
  });
  await Promise.all(checks);
}
