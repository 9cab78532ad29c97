import { stringifyJson, TranslationError, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { mayWriteLegacy, messageOf } from '../context.js';
import { nameOf, valueAt } from '../copy/fields.js';
import { stateOf } from '../rules/moves.js';
import type { KeyRecord } from '../rules/record.js';
import { SideFault } from '../sides/fault.js';
import type { Reading } from '../sides/side.js';
import { Outage } from './pace.js';
import type { JobTools, Run } from './run.js';
import type { Finding } from './types.js';

const FIELDS_KEPT = 20;
const LONGEST_VALUE = 500;

interface Comparison {
  /** Undefined where the sides agree. */
  finding?: Finding;
  /** In the legacy shape. Undefined where a side has no such entity, or where that is unknown. */
  states: Partial<Record<Side, Value | undefined>>;
}

export interface Examination extends Comparison {
  /** As it stood before the last look. */
  record: KeyRecord;
}

/** Reads a key on both sides and writes nothing. They are not read at one instant, so a difference must show twice. */
export async function examine(tools: JobTools, key: string, { pace }: Run): Promise<Examination> {
  const look = (): Promise<Comparison> =>
    pace.persist(() => compare(tools, key).catch((error) => failure(tools, key, error)));
  const first = await look();
  if (first.finding) await Promise.all([tools.capture?.drain('legacy'), tools.capture?.drain('modern')]);
  const record = await tools.keys.get(key);
  return { ...(first.finding ? await look() : first), record };
}

/** Whether the ledger accounts for a difference, and the relay is about to remove it. */
export async function isChanging(tools: JobTools, key: string, before: KeyRecord): Promise<boolean> {
  const after = await tools.keys.get(key);
  if (after.version !== before.version || after.writes.length > 0) return true;
  const state = stateOf(before, tools.keys.conditions(await tools.store.now()));
  const troubled = before.failure !== undefined || before.suspectSince !== undefined;
  return state === 'writing' || state === 'doubt' || (state === 'behind' && !troubled && mayWriteLegacy(tools.toggles));
}

async function compare({ sides, shapes, absence, mapping }: JobTools, key: string): Promise<Comparison> {
  const read = async (side: Side): Promise<Reading | undefined> =>
    (await sides[side].read(key)) ?? absence.confirmAbsence(side, key);
  const [onLegacy, onModern] = await Promise.all([read('legacy'), read('modern')]);
  const legacy = onLegacy && shapes.stateOf('legacy', onLegacy.document);
  const modern = onModern && shapes.stateOf('modern', onModern.document);
  const states = { legacy, modern };
  if (legacy === undefined && modern === undefined) return { states };
  if (legacy === undefined || modern === undefined)
    return { states, finding: { key, kind: legacy === undefined ? 'extra' : 'missing', fields: [] } };
  const fields = shapes
    .differing(legacy, modern)
    .slice(0, FIELDS_KEPT)
    .map((field) => ({
      path: nameOf(field),
      legacy: shown(valueAt(legacy, field)),
      modern: shown(valueAt(modern, field)),
      ...(mapping.omits(field) && { unmapped: true as const }),
    }));
  return fields.length > 0 ? { states, finding: { key, kind: 'differing', fields } } : { states };
}

export function shown(value: Value | undefined): string | null {
  if (value === undefined) return null;
  const text = stringifyJson(value);
  return text.length > LONGEST_VALUE ? JSON.stringify(`${text.slice(0, LONGEST_VALUE)}…`) : text;
}

/** A fault of this key is a finding; one of the whole side is waited out. */
async function failure({ absence }: JobTools, key: string, error: unknown): Promise<Comparison> {
  if (error instanceof SideFault) {
    if (error.facts.down || (await absence.isOutage(error, key)))
      throw new Outage(error.message, error.facts.retryAfter, error.side);
  } else if (!(error instanceof TranslationError)) {
    throw error;
  }
  return { states: {}, finding: { key, kind: 'failed', fields: [], why: messageOf(error) } };
}
