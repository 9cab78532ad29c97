import { parseJson } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { within } from '../clock.js';
import { messageOf } from '../context.js';
import { touches } from '../copy/fields.js';
import { ABSENT, isBeingDeleted, type KeyRecord } from '../rules/record.js';
import { isSilence, SideFault } from '../sides/fault.js';
import type { EntitySide } from '../sides/side.js';
import { Coverage, type Visited } from './coverage.js';
import { type Examination, examine, isChanging } from './examine.js';
import { awaitCreates, undrained } from './open-work.js';
import { Outage } from './pace.js';
import type { JobTools, Run } from './run.js';
import { addFinding } from './tally.js';

const POLL = 50;
/** How many times `sync.wait` modern may leave the check with no answer. */
const WAITS = 3;
/** How many times a key that keeps changing is looked at, before a difference in it is a finding. */
const LOOKS = 5;

/** Whether modern holds nothing but what the ledger once saw or put there, so that legacy is merely ahead of it. */
function isOnlyBehind({ shapes }: JobTools, { legacy, modern }: Examination['states'], record: KeyRecord): boolean {
  // What a rehearsal left there is nobody's data.
  if (record.beforeRehearsal !== undefined) return true;
  if (modern === undefined) return legacy !== undefined;
  if (legacy === undefined) return isBeingDeleted(record);
  const accounted = [record.agreed, record.pending].flatMap((text) =>
    !text || text === ABSENT ? [] : parseJson(text),
  );
  // Under another mapping modern's document reads differently without having changed.
  const remapped = record.terms !== undefined && record.terms !== shapes.terms;
  if (accounted.length > 0 && remapped && !record.conflict) return true;
  const differing = shapes.differing(legacy, modern);
  return accounted.some((state) => !shapes.differing(state, modern).some((field) => touches(differing, field)));
}

async function checkKey(tools: JobTools, key: string, run: Run): Promise<Visited> {
  const onModern = await tools.sides.modern.read(key).catch((error) => {
    if (error instanceof SideFault && isSilence(error) && !error.facts.overload) throw error;
    return 'unknown';
  });
  if (!onModern) return 'absent';
  for (let looks = 1; ; looks++) {
    const { finding, states, record } = await examine(tools, key, run);
    const visited = states.modern === undefined ? undefined : 'present';
    if (!finding) return visited;
    const after = await tools.keys.get(key);
    const isAccountedFor = (each: KeyRecord): boolean => each.owner === 'modern' || isOnlyBehind(tools, states, each);
    if (isAccountedFor(record) || isAccountedFor(after)) return visited;
    const changing = !after.conflict && (await isChanging(tools, key, record));
    // The rollback waits for such a key, whatever this check finds.
    if (changing && after.undeliveredSince !== undefined) return visited;
    if (!changing || looks === LOOKS) {
      addFinding(run.tally, after.conflict ? { ...finding, why: after.conflict.why } : finding);
      return visited;
    }
    await run.pace.rest(POLL);
  }
}

/** Modern with a short deadline on each call: going back must not depend on it. */
function impatient(modern: EntitySide, { clock, config }: JobTools): EntitySide {
  const limit = WAITS * config.wait;
  const bounded = async <T>(call: Promise<T>): Promise<T> => {
    const answer = await within(clock, limit, Promise.all([call]));
    if (answer) return answer[0];
    throw new SideFault('modern', `modern gave no answer within ${limit} ms`, { down: true, data: true });
  };
  const { listing } = modern;
  const changed: Partial<EntitySide> = {
    read: (key, fit) => bounded(modern.read(key, fit)),
    listing: listing && { shifts: listing.shifts, page: (at) => bounded(listing.page(at)) },
  };
  return Object.assign(Object.create(modern), changed);
}

/** Once legacy owns every key, looks for what modern holds and legacy lacks. It writes nothing. */
export async function checkRollback(given: JobTools, run: Run): Promise<void> {
  const tools = { ...given, sides: { ...given.sides, modern: impatient(given.sides.modern, given) } };
  // What a create in doubt made is in no list until it has landed.
  await awaitCreates(tools, run.pace, { side: 'modern', every: 4 * POLL });
  run.warnings.push(...(await undrained(tools, ['modern'])));
  for (let rest = POLL; (await tools.keys.ledger.counts()).rows.modern > 0; rest = Math.min(rest + POLL, 10 * POLL))
    await run.pace.rest(rest);
  const coverage = new Coverage(tools, run, 'modern', (key) => checkKey(tools, key, run));
  const risk = 'so an entity that only modern has may have been missed';
  /** Gives the fault that ended a step, where that is only a warning: modern's, or one of the side that is named. */
  const faultOf = (step: Promise<unknown>, what: string, side: Side = 'modern'): Promise<Error | undefined> =>
    step.then(
      () => undefined,
      (error) => {
        const at = error instanceof SideFault || error instanceof Outage ? error.side : undefined;
        if (at !== 'modern' && !(at === side && error instanceof SideFault)) throw error;
        run.warnings.push(`${what}, ${risk}: ${messageOf(error)}.`);
        return error;
      },
    );
  if (!tools.sides.modern.listing) run.warnings.push(`There is no sync.modern.list, ${risk}.`);
  const unlisted = await faultOf(coverage.list('modern'), "Modern's list could not be gone through");
  if (unlisted instanceof Outage || (unlisted instanceof SideFault && unlisted.facts.down)) return;
  if (await faultOf(coverage.ledger(), 'Modern could not be read')) return;
  await faultOf(coverage.list('legacy'), "Legacy's list could not be gone through", 'legacy');
  await faultOf(coverage.gaps(['modern']), 'Gaps between keys could not be tried');
  const settle = async (): Promise<unknown> => run.warnings.push(...(await coverage.settle('modern')));
  if (!unlisted) await faultOf(settle(), "Modern's list could not be read again");
}
