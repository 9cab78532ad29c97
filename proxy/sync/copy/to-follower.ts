import { sameValue, TranslationError, type Value } from '../../../acl/index.js';
import { mayWriteLegacy, other } from '../context.js';
import { ABSENT, type Field, isExplained } from '../rules/record.js';
import type { Verdict } from '../rules/verdicts.js';
import { SideFault } from '../sides/fault.js';
import type { PreparedWrite, Reading } from '../sides/side.js';
import { type AttemptParts, stateOf } from './attempt-parts.js';
import { withFields } from './fields.js';
import { OwnerChanges } from './owner-changes.js';
import { judgeReadBack } from './read-back.js';
import { textOf } from './shapes.js';
import type { Found } from './side-reads.js';

export interface Readings {
  /** Undefined where the side has no such entity. */
  owner: Found | undefined;
  follower: Found | undefined;
  /** After a rehearsal `follower` is what modern held before it, and this is what modern holds now. */
  rehearsed?: { reading: Reading | undefined };
}

/** Makes the follower hold the owner's state, or `only` some fields of it, and reads back whether it does. */
export async function writeFollower(parts: AttemptParts, readings: Readings, only?: Field[]): Promise<Verdict> {
  const { tools, claim, options } = parts;
  const { shapes } = tools;
  const { owner, follower, rehearsed } = readings;
  if (!owner) return deleteFollower(parts, readings);
  const side = other(claim.record.owner);
  const meant = only && follower ? withFields(follower.state, owner.state, only) : owner.state;
  const changes = new OwnerChanges(shapes, claim.record, meant);
  // A key that was given out again must not inherit what only the follower knew of the deleted entity.
  const base = claim.record.reborn === undefined ? follower : undefined;
  const state = base ? await stateFor(parts, changes, base.state) : meant;
  const unchanged = base !== undefined && state === base.state;
  const document = unchanged ? base.document : shapes.documentFor(side, state, base?.document);
  const written = unchanged ? state : shapes.stateOf(side, document);
  const judged = (readBack: Value): Verdict => {
    const trip = {
      document: owner.document,
      before: follower?.state,
      written,
      readBack,
      rehearsed: leftBy(parts, readings),
    };
    const verdict = judgeReadBack(parts, changes, trip);
    return only && verdict.kind === 'agreed' ? { kind: 'again', agreed: verdict.agreed } : verdict;
  };
  const needless = rehearsed
    ? sameValue(document, rehearsed.reading?.document)
    : unchanged || (base !== undefined && shapes.identical(written, base.state));
  if (needless && options.rewrite !== 'follower') return judged(written);
  return send(parts, readings, { document, written, partial: only !== undefined }, async (prepared) => {
    const { inserts, readBack: left } = prepared;
    // A database tells what the write itself left. In a later read, a job's change would pass for the copy's failure.
    const readBack = left ? stateOf(parts, side, left()) : (await parts.reads.again(side))?.state;
    if (readBack === undefined && inserts) throw await tools.inserts.stop(side, parts.key, prepared);
    if (readBack === undefined)
      throw new SideFault(side, `${side} accepted the copy, but does not have the entity`, { data: true });
    if (inserts) tools.inserts.kept(side);
    return judged(readBack);
  });
}

async function send(
  { tools, claim, options, writer }: AttemptParts,
  { follower, rehearsed }: Readings,
  { document, written, partial = false }: { document?: Value; written?: Value; partial?: boolean },
  readBack: (prepared: PreparedWrite) => Promise<Verdict>,
): Promise<Verdict> {
  const { inserts, toggles, shapes } = tools;
  const side = other(claim.record.owner);
  const isHeld = (): boolean => side === 'legacy' && !mayWriteLegacy(toggles);
  if (isHeld()) return { kind: 'held' };
  const write = writer.plan(side, document, rehearsed ? rehearsed.reading : follower, options.rewrite === 'follower');
  const states = { found: textOf(follower?.state), state: textOf(written) };
  return inserts.guard(side, write.prepared, async (): Promise<Verdict> => {
    // An insert may have waited long for its turn.
    if (isHeld()) return { kind: 'held' };
    const sent = await writer.send(write, { writes: 'follower', ...states, terms: shapes.terms, partial });
    return sent ? await readBack(write.prepared) : { kind: 'again' };
  });
}

/** The state that a rehearsal left, where it can be told. */
function leftBy(parts: AttemptParts, { rehearsed }: Readings): Value | undefined {
  try {
    return stateOf(parts, 'modern', rehearsed?.reading);
  } catch (error) {
    if (error instanceof TranslationError) return undefined;
    throw error;
  }
}

/** A change in ignored fields alone is no conflict, but it is not copied either while modern is in doubt. */
async function stateFor(
  { tools, claim, options }: AttemptParts,
  changes: OwnerChanges,
  follower: Value,
): Promise<Value> {
  const { record } = claim;
  const state = changes.stateFor(follower);
  if (state === follower || record.owner === 'legacy' || isExplained(record) || options.keep) return state;
  const ignoredOnly = record.writes.length === 0 && tools.shapes.differing(state, follower).length === 0;
  return ignoredOnly && (await tools.unexplained.stopped()) ? follower : state;
}

async function deleteFollower(parts: AttemptParts, readings: Readings): Promise<Verdict> {
  const { tools, key, claim } = parts;
  const side = other(claim.record.owner);
  const gone = { kind: 'agreed', agreed: ABSENT } as const;
  if (!(readings.rehearsed ? readings.rehearsed.reading : readings.follower)) return gone;
  return send(parts, readings, {}, async ({ readBack }) => {
    // An entity that is still there is never agreed, whatever it holds: the side may have given the key out again.
    if (!(readBack ? readBack() : await tools.sides[side].read(key))) return gone;
    const advice = `if it only marks entities as deleted, set sync.${side}.gone`;
    throw new SideFault(side, `${side} still has the entity after its delete; ${advice}`, { data: true });
  });
}
