import { parseJson, TranslationError, type Value } from '../../acl/index.js';
import type { Side } from '../../config/values.js';
import { Refusal } from '../refusal.js';
import { messageOf } from './context.js';
import { namesOf } from './copy/fields.js';
import type { Tools } from './copy/options.js';
import { ABSENT, blankRecord, isBlank, isMarkedDeleted, type KeyRecord } from './rules/record.js';
import { isMerging, isWriting } from './rules/states.js';
import { SideFault } from './sides/fault.js';

/** Drops a key that is no entity, or one that legacy alone has any use for, from the ledger. Neither side is written. */
export async function forget(tools: Tools, key: string): Promise<void> {
  const { keys, store, log } = tools;
  const seen = await keys.get(key);
  if (isBlank(seen)) throw new Refusal(`The ledger has no key ${key}.`, 404);
  const look = async (): Promise<string | undefined> =>
    (await onlyOnLegacy(tools, key, seen)) ?? onlyOnModern(tools, key, seen);
  const why = await look().catch((error) => {
    if (!(error instanceof SideFault || error instanceof TranslationError)) throw error;
    return `it is not known what the sides hold: ${messageOf(error)}`;
  });
  if (why) throw new Refusal(`Key ${key} cannot be forgotten: ${why}.`);
  const forgotten = await keys.change(key, true, (record) => {
    const busy = record.writes.length > 0 || isWriting(record.copy) || isMerging(record.merge);
    if (busy || record.version !== seen.version) return false;
    for (const name of Object.keys(record)) Reflect.deleteProperty(record, name);
    Object.assign(record, blankRecord('legacy'));
    return true;
  });
  if (!forgotten) throw new Refusal(`Key ${key} is being written; try again in a moment.`);
  store.purge();
  log.info({ key }, 'key forgotten');
}

const isNoEntity = (error: unknown): error is SideFault =>
  error instanceof SideFault && Boolean(error.facts.notEntity || error.facts.data);

/** Once retired, a key with no row is modern's, so to forget one that legacy owns is to move it. */
async function onlyOnLegacy(tools: Tools, key: string, record: KeyRecord): Promise<string | undefined> {
  if (record.owner === 'modern' || !tools.toggles.retired()) return undefined;
  const legacy = await stateOn(tools, 'legacy', key).catch((error) => {
    if (!isNoEntity(error) || record.life === 'live' || record.written) throw error;
  });
  if (legacy === undefined) return undefined;
  const modern = await stateOn(tools, 'modern', key);
  const level = modern !== undefined && tools.shapes.differing(legacy, modern).length === 0;
  return level ? undefined : 'the migration is retired, so modern would serve it, and modern lacks its latest state';
}

async function onlyOnModern(tools: Tools, key: string, record: KeyRecord): Promise<string | undefined> {
  const { shapes } = tools;
  const undelivered =
    record.undeliveredSince !== undefined || (record.owner === 'modern' && record.uncopied !== undefined);
  let modern: Value | undefined;
  try {
    modern = await stateOn(tools, 'modern', key);
  } catch (error) {
    if (!isNoEntity(error)) throw error;
    // A write to an alias has been passed on to the entity that it shows.
    const { otherKey } = error.facts;
    const isAlias = async (): Promise<boolean> =>
      otherKey !== undefined && (await stateOn(tools, 'modern', otherKey)) !== undefined;
    if (undelivered && record.life !== 'unseen' && !(await isAlias())) throw error;
    return undefined;
  }
  if (modern === undefined && !(record.owner === 'modern' && isMarkedDeleted(record, 'modern'))) return undefined;
  const legacy = await stateOn(tools, 'legacy', key);
  if (modern === undefined)
    return legacy === undefined ? undefined : 'it was deleted on modern, and legacy still has it';
  if (legacy === undefined) return 'modern has it, and legacy does not';
  const different = undelivered ? shapes.unequal(legacy, modern) : shapes.differing(legacy, modern);
  const agreed = record.agreed ?? ABSENT;
  // All that modern holds came from legacy.
  const stale =
    record.owner === 'legacy' &&
    !undelivered &&
    agreed !== ABSENT &&
    shapes.differing(modern, parseJson(agreed)).length === 0;
  return different.length === 0 || stale ? undefined : `modern has a ${namesOf(different)} that legacy lacks`;
}

async function stateOn({ sides, absence, shapes }: Tools, side: Side, key: string): Promise<Value | undefined> {
  const reading = (await sides[side].read(key)) ?? (await absence.confirmAbsence(side, key));
  return reading && shapes.stateOf(side, reading.document);
}
