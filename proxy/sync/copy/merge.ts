import { parseJson, TranslationError, type Value } from '../../../acl/index.js';
import { messageOf, other } from '../context.js';
import { ABSENT, type Field } from '../rules/record.js';
import type { MergeEvent, MergeState } from '../rules/states.js';
import type { Verdict } from '../rules/verdicts.js';
import { SideFault } from '../sides/fault.js';
import { type AttemptParts, disputed, stateOf } from './attempt-parts.js';
import { namesOf, touches } from './fields.js';
import { textOf } from './shapes.js';
import type { Readings } from './to-follower.js';

/** Refusals that speak of the moment, and not of the change. */
const PASSING = new Set([401, 404, 408, 412, 423, 425, 429]);
const ACCEPTED: Verdict = { kind: 'again', merge: { on: 'accepted' } };
const NOT_TAKEN: MergeEvent = { on: 'not taken' };

/** The merge of some fields, with the states from which it was planned. */
interface Merge {
  fields: Field[];
  owner: Value | undefined;
  follower: Value | undefined;
}

/** Tells the failure of an attempt as a verdict. */
type Failing = (error: unknown) => Promise<Verdict & { kind: 'failed' }>;

/** Gives the owner the follower's change. Clients' writes wait until it is known whether the owner has it. */
export async function writeOwner(
  parts: AttemptParts,
  { owner, follower }: Readings,
  { state, fields }: { state: Value | undefined; fields: Field[] },
  failing: Failing,
): Promise<Verdict> {
  const { tools, claim, options, writer } = parts;
  const { record } = claim;
  const side = record.owner;
  const merge: Merge = { fields, owner: owner?.state, follower: follower?.state };
  // Even once retired: a straggler that legacy still owns could otherwise never move.
  if (side === 'legacy' && !tools.toggles.values().sync) return { kind: 'held' };
  // What legacy holds after the retirement's last merge may be anything, so only a person takes it to modern.
  if (side === 'modern' && !tools.keys.mergesIntoModern() && !options.keep) return { kind: 'held' };
  if (record.merge.is === 'resting' && !options.keep) return unanswered(parts, merge, record.merge.until);
  try {
    const document = state === undefined ? undefined : tools.shapes.documentFor(side, state, owner?.document);
    const write = writer.plan(side, document, owner, fields.length === 0);
    return await tools.inserts.guard(side, write.prepared, async (): Promise<Verdict> => {
      const sent = await writer.send(write, { writes: 'owner', state: textOf(merge.follower), fields });
      if (!sent) return { kind: 'again' };
      const { readBack } = write.prepared;
      return readBack ? afterAccepted(parts, { ...merge, owner: stateOf(parts, side, readBack()) }) : ACCEPTED;
    });
  } catch (error) {
    if (error instanceof TranslationError) return unmergeable(parts, merge, error.message);
    if (!(error instanceof SideFault) || writer.doubt) throw error;
    return afterFault(parts, merge, error, failing);
  }
}

/** The owner gave a definite answer, so nothing can land later, and clients need not wait any longer. */
async function afterFault(parts: AttemptParts, merge: Merge, fault: SideFault, failing: Failing): Promise<Verdict> {
  const { tools, claim, reads, writer } = parts;
  const { status = 0, data, down } = fault.facts;
  const refused = status >= 400 && status < 500;
  if (data || (refused && !PASSING.has(status))) return unmergeable(parts, merge, messageOf(fault));
  if (writer.recorded && !refused && !down) {
    // A side can fail after its commit.
    const now = (await reads.again(claim.record.owner))?.state;
    if (isTaken(parts, { ...merge, owner: now })) return taken(merge);
  }
  const failure = await failing(fault);
  const tries = (claim.record.failure?.attempts ?? 0) + 1;
  const hopeless = tries >= tools.config.retry.attempts || claim.record.conflict?.kind === 'unmergeable';
  if (failure.blame !== 'outage' && hopeless) return unmergeable(parts, merge, messageOf(fault));
  return { ...failure, merge: NOT_TAKEN };
}

/** Reads whether a write to the owner took. */
export async function finishMerge(
  parts: AttemptParts,
  sent: MergeState & { is: 'sent' | 'accepted' },
): Promise<Verdict> {
  const { tools, claim, reads } = parts;
  const { owner: side, failure, conflict } = claim.record;
  const owner = (await reads.again(side))?.state;
  const merge: Merge = {
    fields: sent.fields,
    owner,
    follower: sent.state === ABSENT ? undefined : parseJson(sent.state),
  };
  if (sent.is === 'accepted' || isTaken(parts, merge)) return afterAccepted(parts, merge);
  // Each merge in doubt holds clients' writes back for as long as it may land, so they must not follow one another.
  const again = (failure?.mergesInDoubt ?? 0) > 1 || conflict?.kind === 'unmergeable';
  return again ? unanswered(parts, merge, claim.since + tools.config.retry.dead) : { kind: 'again', merge: NOT_TAKEN };
}

function afterAccepted(parts: AttemptParts, merge: Merge): Verdict {
  if (isTaken(parts, merge)) return taken(merge);
  return unmergeable(parts, merge, `${parts.claim.record.owner} accepted the write, but did not keep it`);
}

function isTaken({ tools }: AttemptParts, { fields, owner, follower }: Merge): boolean {
  if (owner === undefined || follower === undefined) return owner === follower;
  return !tools.shapes.differing(owner, follower).some((field) => touches(fields, field));
}

function taken({ follower }: Merge): Verdict {
  return { kind: 'again', merge: { on: 'taken' }, agreed: textOf(follower) };
}

function unanswered(parts: AttemptParts, merge: Merge, until: number): Verdict {
  const reason = 'the write keeps getting no definite answer';
  return { ...unmergeable(parts, merge, reason), merge: { on: 'rest', until } };
}

function unmergeable(parts: AttemptParts, { fields, owner, follower }: Merge, reason: string): Verdict {
  const side = parts.claim.record.owner;
  const why = `${other(side)}'s change to ${namesOf(fields)} cannot be made on ${side}: ${reason}.`;
  const named = fields.filter((field) => field.length > 0);
  return { ...disputed(parts, { kind: 'unmergeable', fields: named, why }, owner, follower), merge: NOT_TAKEN };
}
