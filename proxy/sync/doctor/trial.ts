import type { Side } from '../../../config/values.js';
import { mayWriteLegacy } from '../context.js';
import type { CopyResult } from '../copy/copier.js';
import { nameOf, valueAt } from '../copy/fields.js';
import { shown } from '../jobs/examine.js';
import type { JobTools } from '../jobs/run.js';
import { finding, type Observation, ok, unchecked } from './types.js';

const TRIES = 3;

async function copy({ copier, keys }: JobTools, key: string, rewritten?: Side): Promise<CopyResult> {
  for (let tries = 1; ; tries++) {
    const { owner } = await keys.get(key);
    const rewrite = rewritten && { rewrite: rewritten === owner ? ('owner' as const) : ('follower' as const) };
    const result = await copier.copy(key, { insist: true, decisive: true, ...rewrite });
    if (result.status !== 'busy' || tries === TRIES) return result;
    await keys.nextChange(key);
  }
}

function failed(key: string, side: Side, { status, why }: CopyResult): Observation {
  if (status === 'nothing') return finding(`Neither side has ${key}.`, 'Name an entity that exists.');
  if (status === 'busy') return finding(`${key} is being written.`, 'Name an entity that nobody is using.');
  return finding(`The copy of ${key} failed: ${why ?? status}.`, `Check the writes and their rights in sync.${side}.`);
}

/** Copies an entity to one side by the ordinary rules, though that side should already hold it, and reads it back. */
export async function trialCopy(tools: JobTools, key: string, side: Side): Promise<Observation> {
  const { sides, shapes, toggles } = tools;
  if (!mayWriteLegacy(toggles)) return finding('Sync is off, or the migration is retired.', 'Turn sync on first.');
  const level = await copy(tools, key);
  if (level.status !== 'current') return failed(key, side, level);
  const before = await sides[side].read(key);
  const result = before ? await copy(tools, key, side) : { status: 'nothing' as const };
  const after = await sides[side].read(key);
  if (before && after) {
    const [was, is] = [shapes.stateOf(side, before.document), shapes.stateOf(side, after.document)];
    const changes = shapes
      .differing(was, is)
      .map(
        (field) =>
          `${nameOf(field)} from ${shown(valueAt(was, field)) ?? 'nothing'} to ${shown(valueAt(is, field)) ?? 'nothing'}`,
      );
    if (changes.length > 0) {
      const change = `Check the write in sync.${side}. A field that it stamps itself, and no client sets, goes in sync.ignore.`;
      return finding(`Writing ${key} as it was changed ${changes.join(', ')}.`, change);
    }
  }
  if (result.status !== 'current') return failed(key, side, result);
  if (!result.wrote) return unchecked(`Nothing was written to ${side}.`);
  return ok(`${key} was written, and read back the same.`);
}
