import { parseJson, stringifyJson, TranslationError, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { forEachAtOnce } from '../background.js';
import { mayWriteLegacy, messageOf } from '../context.js';
import { nameOf, valueAt } from '../copy/fields.js';
import { stateOf } from '../rules/moves.js';
import { ABSENT, isCurrent, type KeyRecord } from '../rules/record.js';
import { SideFault } from '../sides/fault.js';
import type { Reading } from '../sides/side.js';
import type { Finding } from '../types.js';
import { Outage } from './pace.js';
import { copyForJob, type JobTools, ledgerSource, type Phase, type Run, relists } from './phases.js';
import { addFinding } from './tally.js';

const FIELDS_KEPT = 20;
const LONGEST_VALUE = 500;

/** What both sides hold; undefined where neither has the entity. */
interface Agreement {
  kind: 'agreed';
  state: Value | undefined;
}

/** Legacy's keys first, then modern's that were not among them. The ledger stands in for a side with no list. */
export function reconcilePhases(tools: JobTools): Phase[] {
  const { legacy, modern } = tools.listings;
  const visit: Phase['visit'] = (key, run) => reconcileKey(tools, key, run);
  if (legacy) {
    const select: Phase['select'] = (keys, run) => absentOnLegacy(tools, keys, run);
    const first: Phase = { source: legacy, visit };
    // Only a run that enrols every key, and has found nothing wrong, can tell which ones it has missed.
    const missed: Phase['select'] = async (keys, { options, tally }) =>
      options.enrol && tally.findings.length === 0 ? tools.keys.unknown(keys) : [];
    return [first, { source: modern ?? ledgerSource(tools), select, visit }, ...relists(first, legacy, missed)];
  }
  const known: Phase = { source: ledgerSource(tools), visit };
  return modern ? [known, { source: modern, select: (keys) => tools.keys.unknown(keys), visit }] : [known];
}

/** Asking legacy again keeps memory flat, where remembering its keys would not. */
async function absentOnLegacy(tools: JobTools, keys: string[], { options, pace }: Run): Promise<string[]> {
  const absent: string[] = [];
  await forEachAtOnce(keys, options.concurrency ?? tools.config.concurrency, async (key) => {
    await pace.turn();
    const present = await pace.persist(() => tools.sides.legacy.read(key).catch((error) => failure(tools, key, error)));
    if (!present) absent.push(key);
  });
  return absent;
}

async function reconcileKey(tools: JobTools, key: string, run: Run): Promise<void> {
  const { options, tally, pace } = run;
  const look = (): Promise<Finding | Agreement> =>
    pace.persist(() => compare(tools, key).catch((error) => failure(tools, key, error)));
  // The sides are not read at one instant, so a difference counts only if it is still there on a second look.
  const first = await look();
  const before = await tools.keys.get(key);
  const finding = first.kind === 'agreed' ? first : await look();
  if (finding.kind === 'agreed') {
    if ((options.enrol || options.repair) && !knows(tools, before, finding)) await copyForJob(tools, key, run);
    return;
  }
  if (await isChanging(tools, key, before)) {
    tally.busy++;
    return;
  }
  if (options.repair) {
    const { status, why } = await copyForJob(tools, key, run);
    finding.repaired = status === 'current';
    if (finding.repaired) tally.copied++;
    else finding.why = why ?? (status === 'held' ? 'It needs a write to legacy, and sync is off.' : 'It is changing.');
  } else if (before.conflict) {
    finding.why = before.conflict.why;
  }
  addFinding(tally, finding);
}

/** A ledger from an old backup holds an older agreed state, and would take the next write for a conflict. */
function knows({ shapes }: JobTools, record: KeyRecord, { state }: Agreement): boolean {
  if (!isCurrent(record)) return false;
  if (state === undefined || record.agreed === ABSENT) return state === undefined && record.agreed === ABSENT;
  return shapes.differing(state, parseJson(record.agreed ?? ABSENT)).length === 0;
}

/** Whether the ledger accounts for a difference, and the relay is about to remove it. */
async function isChanging(tools: JobTools, key: string, before: KeyRecord): Promise<boolean> {
  const after = await tools.keys.get(key);
  if (after.version !== before.version || after.writes.length > 0) return true;
  const state = stateOf(before, tools.keys.conditions(await tools.store.now()));
  const troubled = before.failure !== undefined || before.suspectSince !== undefined;
  return state === 'writing' || state === 'doubt' || (state === 'behind' && !troubled && mayWriteLegacy(tools.toggles));
}

async function compare({ sides, shapes, absence }: JobTools, key: string): Promise<Finding | Agreement> {
  const read = async (side: Side): Promise<Reading | undefined> =>
    (await sides[side].read(key)) ?? absence.confirmAbsence(side, key);
  const [onLegacy, onModern] = await Promise.all([read('legacy'), read('modern')]);
  if (!onLegacy) return onModern ? { key, kind: 'extra', fields: [] } : { kind: 'agreed', state: undefined };
  if (!onModern) return { key, kind: 'missing', fields: [] };
  const legacy = shapes.stateOf('legacy', onLegacy.document);
  const modern = shapes.stateOf('modern', onModern.document);
  const fields = shapes
    .differing(legacy, modern)
    .slice(0, FIELDS_KEPT)
    .map((field) => ({
      path: nameOf(field),
      legacy: shown(valueAt(legacy, field)),
      modern: shown(valueAt(modern, field)),
    }));
  return fields.length > 0 ? { key, kind: 'differing', fields } : { kind: 'agreed', state: legacy };
}

function shown(value: Value | undefined): string | null {
  if (value === undefined) return null;
  const text = stringifyJson(value);
  return text.length > LONGEST_VALUE ? JSON.stringify(`${text.slice(0, LONGEST_VALUE)}…`) : text;
}

/** A fault of this key is a finding; one of the whole side is waited out. */
async function failure({ absence }: JobTools, key: string, error: unknown): Promise<Finding> {
  if (error instanceof SideFault) {
    if (error.facts.down || (await absence.isOutage(error, key)))
      throw new Outage(error.message, error.facts.retryAfter);
  } else if (!(error instanceof TranslationError)) {
    throw error;
  }
  return { key, kind: 'failed', fields: [], why: messageOf(error) };
}
