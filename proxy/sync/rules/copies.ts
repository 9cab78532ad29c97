import { touches } from '../copy/fields.js';
import { noteOwnClients } from './changes.js';
import { conclude } from './conclusions.js';
import { ABSENT, type KeyRecord, type Moment, type Uneven } from './record.js';
import { type Field, isWriting, type Lease, nextCopy, nextDeletion, nextMerge } from './states.js';
import { joined, withWrite } from './uncopied.js';
import { type CopyClaim, type Ending, undisturbed, type Verdict } from './verdicts.js';

/** Milliseconds before a copy that is still reading can lose its lease to another proxy. */
export const READING_LEASE = 2000;

export function takeCopyLease(record: KeyRecord, id: string, holder: string, moment: Moment): CopyClaim | undefined {
  if (isWriting(record.copy)) return undefined;
  const held = record.copy.is === 'idle' ? undefined : record.copy.lease;
  if (held && held.until > moment.now && !moment.isGone(held.holder)) return undefined;
  const takeovers = held ? Math.min(held.takeovers + 1, 6) : 0;
  const until = moment.now + READING_LEASE * 2 ** takeovers;
  const lease = { id, holder, deadline: until, until, takeovers };
  record.copy = nextCopy(record.copy, { on: 'take', as: 'reading', lease });
  return { id, since: moment.now, record };
}

function holds({ copy }: KeyRecord, claim: CopyClaim): boolean {
  return copy.is !== 'idle' && copy.lease.id === claim.id;
}

export type Intent =
  /** `partial`: only what clients wrote is copied, and the conflict over the rest stands. */
  | { writes: 'follower'; found: string; state: string; terms: string; partial: boolean }
  | { writes: 'owner'; state: string; fields: Field[] };

/** Records what a copy is about to write, and keeps its lease until that write can no longer land. */
export function recordIntent(
  record: KeyRecord,
  claim: CopyClaim,
  intent: Intent,
  times: Pick<Lease, 'deadline' | 'until'>,
  now: number,
): boolean {
  if (!holds(record, claim)) return false;
  record.behindSince ??= now;
  if (intent.writes === 'owner') {
    if (!undisturbed(record, claim)) return false;
    record.version++;
    record.merge = nextMerge(record.merge, { on: 'send', state: intent.state, fields: intent.fields });
  } else {
    // No earlier copy can still land, so what was found is all that the follower can hold besides this write.
    if (intent.found !== ABSENT || record.agreed !== undefined) record.agreed = intent.found;
    record.pending = intent.state;
    if (record.owner === 'legacy') record.terms = intent.terms;
    if (record.conflict && !intent.partial) delete record.conflict;
  }
  record.copy = nextCopy(record.copy, { on: 'write', to: intent.writes, ...times });
  return true;
}

/** Applies what a copy found. False if the copy had lost its lease, and so has no say. */
export function endCopy(record: KeyRecord, claim: CopyClaim, ending: Ending, now: number): boolean {
  if (!holds(record, claim)) return false;
  const { copy, owner } = record;
  const { verdict, seen } = ending;
  record.copy = nextCopy(copy, { on: 'end', doubt: verdict.kind === 'failed' && verdict.doubt === true });
  if (isWriting(copy) && copy.outdated) return false;

  if (seen.owner) {
    record.life = 'live';
    record.bornOn ??= owner;
  }
  const [legacy, modern] = owner === 'legacy' ? [seen.owner, seen.follower] : [seen.follower, seen.owner];
  record.deletion = nextDeletion(record.deletion, { on: 'seen', sides: { legacy, modern }, since: claim.since });
  for (const mark of ['announcedOnLegacy', 'captured'] as const)
    if (ending.nothingToMerge && (record[mark] ?? Infinity) <= claim.record.version) delete record[mark];
  if (ending.nothingToMerge && verdict.kind !== 'adopt' && legacyHasAnnounced(record, claim))
    delete record.undeliveredSince;
  if (verdict.merge) record.merge = nextMerge(record.merge, verdict.merge);
  if (verdict.merge?.on === 'taken') {
    delete record.conflict;
    if (owner === 'legacy') noteOwnClients(record, now);
    // The owner may have changed more than it was given, such as a total.
    record.uncopied = withWrite(record.uncopied, {}, record.version);
  }
  learn(record, claim, verdict);
  conclude(record, claim, ending, now);
  return true;
}

/** Whether a copy with nothing to merge shows that legacy has all that modern announced, however the copy itself ends. */
function legacyHasAnnounced({ owner, announced = Infinity, agreed, conflict }: KeyRecord, claim: CopyClaim): boolean {
  return owner === 'legacy' && announced <= claim.record.version && agreed !== undefined && !conflict;
}

function learn(record: KeyRecord, claim: CopyClaim, verdict: Verdict): void {
  const { uncopied, writes } = record;
  if (verdict.agreed !== undefined) {
    endTrials(record, verdict.agreed === claim.record.agreed ? claim.record.version : Infinity);
    record.agreed = verdict.agreed;
    delete record.pending;
  }
  if (verdict.kind === 'failed' && verdict.lost?.length && uncopied)
    uncopied.lost = joined(uncopied.lost, verdict.lost);
  if (!verdict.uneven) return;
  record.terms = verdict.uneven.terms;
  // The copy may have read a value without knowing that a client sent it. It must still count as a change next time.
  const unknownClaims =
    (uncopied?.claims && uncopied.version > claim.record.version) || writes.some(({ facts }) => facts?.claims);
  const isOld = (now: Uneven): boolean =>
    record.uneven?.some((was) => was[record.owner] === now[record.owner] && touches([was.field], now.field)) === true;
  const uneven = unknownClaims ? verdict.uneven.fields.filter(isOld) : verdict.uneven.fields;
  if (uneven.length > 0) record.uneven = uneven;
  else if (record.uneven) delete record.uneven;
}

/** A trial is judged against the state before its write, so none outlasts that state. */
function endTrials({ uncopied, writes }: KeyRecord, upTo: number): void {
  if (uncopied?.trials) uncopied.trials = uncopied.trials.filter(({ version = 0 }) => version > upTo);
  if (upTo < Infinity) return;
  for (const { facts } of writes) if (facts?.trials) delete facts.trials;
}
