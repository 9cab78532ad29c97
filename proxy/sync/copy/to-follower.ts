import { sameValue, type Value } from '../../../acl/index.js';
import { isDatabase } from '../../../config/sections/database.js';
import { mayWriteLegacy, other } from '../context.js';
import { ABSENT, type Field, isExplained } from '../rules/record.js';
import type { CopyFailure, Verdict } from '../rules/verdicts.js';
import { SideFault } from '../sides/fault.js';
import type { Reading } from '../sides/side.js';
import type { AttemptParts } from './attempt-parts.js';
import { namesOf, touches, valueAt, withFields } from './fields.js';
import { OwnerChanges } from './owner-changes.js';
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
  const { tools, key, claim, writer, reads } = parts;
  const { shapes, inserts, toggles } = tools;
  const { follower, rehearsed } = readings;
  const side = other(claim.record.owner);
  const whole = readings.owner?.state;
  const owner = only && whole !== undefined && follower ? withFields(follower.state, whole, only) : whole;
  const actual = rehearsed ? rehearsed.reading : follower;
  if (owner === undefined && !actual) return { kind: 'agreed', agreed: ABSENT };

  // A key that was given out again must not inherit what only the follower knew of the deleted entity.
  const base = claim.record.reborn === undefined ? follower : undefined;
  const changes = owner === undefined ? undefined : new OwnerChanges(shapes, claim.record, owner);
  const state = changes && base ? await stateFor(parts, changes, base.state) : owner;
  const unchanged = base !== undefined && state === base.state;
  const document = unchanged
    ? base.document
    : state === undefined
      ? state
      : shapes.documentFor(side, state, base?.document);
  const written = unchanged ? state : document === undefined ? document : shapes.stateOf(side, document);
  const judged = (readBack: Value): Verdict => {
    const verdict = judge(
      parts,
      changes as OwnerChanges,
      { owner, before: follower?.state, written, readBack } as Trip,
    );
    if (only && verdict.kind === 'agreed') return { kind: 'again', agreed: verdict.agreed };
    return rehearsed && verdict.kind === 'failed' ? stillRehearsed(verdict) : verdict;
  };
  const rewrite = parts.options.rewrite === 'follower';
  if (base && written !== undefined && !rewrite) {
    const needless = rehearsed
      ? sameValue(document, actual?.document)
      : unchanged || shapes.identical(written, base.state);
    if (needless) return judged(written);
  }

  if (side === 'legacy' && !mayWriteLegacy(toggles)) return { kind: 'held' };
  const write = writer.plan(side, document, actual, rewrite);
  return inserts.guard(side, write.prepared, async (): Promise<Verdict> => {
    const said = await writer.send(write, {
      writes: 'follower',
      found: textOf(follower?.state),
      state: textOf(written),
      terms: shapes.terms,
      partial: only !== undefined,
    });
    if (said === undefined) return { kind: 'again' };
    if (written === undefined) return judgeDelete(parts);
    const readBack = await reads.again(side);
    if (!readBack && write.prepared.inserts) throw await inserts.stop(side, key, said);
    if (!readBack) throw new SideFault(side, `${side} accepted the copy, but does not have the entity`, { data: true });
    if (write.prepared.inserts) inserts.kept(side);
    return judged(readBack.state);
  });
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

/** Whatever is left on modern may be the rehearsal's, so none of it is noted as modern's state. */
function stillRehearsed({ agreed: _agreed, uneven: _uneven, ...failure }: CopyFailure): CopyFailure {
  return { ...failure, error: `modern could not be put right after a rehearsal: ${failure.error}` };
}

/** An entity that is still there is never agreed, whatever it holds: the side may have given the key out again. */
async function judgeDelete({ tools, key, claim }: AttemptParts): Promise<Verdict> {
  const side = other(claim.record.owner);
  if (!(await tools.sides[side].read(key))) return { kind: 'agreed', agreed: ABSENT };
  const advice = `if it only marks entities as deleted, set sync.${side}.gone`;
  throw new SideFault(side, `${side} still has the entity after its delete; ${advice}`, { data: true });
}

/** The owner's state, and the follower's before the write, as written and as read back. */
interface Trip {
  owner: Value;
  before: Value | undefined;
  written: Value;
  readBack: Value;
}

function judge({ tools, claim }: AttemptParts, changes: OwnerChanges, trip: Trip): Verdict {
  const { shapes } = tools;
  const { owner, before, written, readBack } = trip;
  const side = other(claim.record.owner);
  const different = shapes.differing(owner, readBack);
  const lost = changes.lostOn(readBack, written, before);
  const read = {
    agreed: textOf(readBack),
    uneven: { fields: shapes.uneven(claim.record.owner, owner, readBack), terms: shapes.terms },
  };
  if (different.length === 0 && lost.length === 0) return { kind: 'agreed', ...read };
  // A field that this copy left alone and that changed all the same is the follower's own change, made just now.
  // So is the default that legacy's table gave a new row.
  const sent = before === undefined ? [[]] : shapes.differing(before, written);
  const newRow = before === undefined && side === 'legacy' && isDatabase(tools.config.legacy);
  const leftAlone = (field: Field): boolean =>
    !touches(sent, field) || (newRow && valueAt(written, field) === undefined);
  const own = shapes.differing(written, readBack).filter((field) => leftAlone(field) && touches(different, field));
  if (own.length > 0 && claim.record.beforeRehearsal === undefined)
    return { kind: 'again', agreed: textOf(withFields(readBack, written, own)) };

  const clients = [...lost, ...changes.fromWrites(different)];
  const advice =
    clients.length > 0
      ? `a client's write changed ${namesOf(clients)}, so ${side} must be made to keep it: see the mapping and sync.${side}`
      : 'map it, or list it in sync.ignore if the sides may differ there';
  const error = `${namesOf([...different, ...lost])} did not survive the copy to ${side}; ${advice}`;
  const tokens = clients.flatMap((field) => changes.tokens(field));
  return { kind: 'failed', error, blame: 'data', behind: true, lost: tokens, ...read };
}
