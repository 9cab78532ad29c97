import { parseJson, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { ABSENT, type Field, isExplained, isMarkedDeleted, type KeyRecord, other } from '../rules/record.js';
import type { ConflictKind } from '../types.js';
import { namesOf, touches, valueAt, withFields } from './fields.js';

/** What a copy found. States are in the legacy shape, and undefined where the side has no such entity. */
export interface Findings {
  record: KeyRecord;
  owner: Value | undefined;
  follower: Value | undefined;
  /** Every state of the entity that the follower can hold without a change of its own. */
  accounted: Value[];
  differing(a: Value, b: Value): Field[];
  /** Changes on the follower may be believed: it is legacy, or modern announced them. */
  trusted: boolean;
  /** The mapping or the rules of comparison have changed since the record's states were recorded. */
  remapped: boolean;
  /** Unexplained changes on modern that must not reach legacy unless a person says so. */
  withheld: Field[];
  /** A person's choice for the conflict in the record. */
  keep?: Side | undefined;
  prefer?: 'legacy' | undefined;
}

export type Plan =
  | { do: 'nothing' | 'adopt' }
  /** `only`: the fields to copy, while the others stay in conflict. */
  | { do: 'agree' | 'write-follower'; only?: Field[] }
  | { do: 'write-owner'; state: Value | undefined; fields: Field[] }
  | { do: 'dispute'; kind: ConflictKind; fields: Field[]; why: string };

/** Decides what a copy does. Pure. */
export function plan(findings: Findings): Plan {
  const { owner, follower } = findings;
  if (owner === undefined) return follower === undefined ? onNeither(findings) : onFollowerAlone(findings, follower);
  return follower === undefined ? onOwnerAlone(findings, owner) : onBoth(findings, owner, follower);
}

/** Whether the follower should have the entity, going by what copies saw and wrote. */
export function followerHadIt({ agreed = ABSENT, pending }: KeyRecord): boolean {
  return agreed !== ABSENT && pending !== ABSENT;
}

/** `agreed` is the record's agreed state, parsed. */
export function accountedStates({ pending = ABSENT }: KeyRecord, agreed: Value): Value[] {
  return [agreed, pending === ABSENT ? null : parseJson(pending)].filter((state) => state !== null);
}

/** The fields in which a state matches none of the accounted ones. */
function unaccounted({ accounted, differing }: Findings, state: Value): Field[] {
  const [first = [], ...rest] = accounted.map((each) => differing(state, each));
  return first.filter((field) => rest.every((fields) => touches(fields, field)));
}

/** The fields of modern's that this plan would take to legacy, though no write or announcement accounts for them. */
export function unexplainedIn(findings: Findings, decided: Plan): Field[] {
  const { record, owner, follower, differing, remapped } = findings;
  const standing = record.conflict?.kind === 'unexplained' ? record.conflict : undefined;
  if (record.owner === 'legacy') return decided.do === 'adopt' ? [[]] : [];
  if (owner === undefined || follower === undefined || decided.do === 'agree') return [];
  if (!standing && (remapped || decided.do === 'dispute' || isExplained(record))) return [];
  const changed = [...unaccounted(findings, owner), ...(standing?.fields ?? [])];
  // A client's write accounts for what has changed since the conflict was last looked at, and for nothing older.
  const written = standing?.modern && isExplained(record) ? differing(owner, parseJson(standing.modern)) : [];
  return differing(owner, follower).filter((field) => touches(changed, field) && !touches(written, field));
}

/** A dispute over the whole entity, or its settlement if a person chose. */
function whole(findings: Findings, kind: ConflictKind, why: string): Plan {
  const { record, keep, follower } = findings;
  if (!keep || record.conflict?.fields.length !== 0) return { do: 'dispute', kind, fields: [], why };
  if (findings.owner === undefined && follower === undefined) return { do: 'agree' };
  return keep === record.owner ? { do: 'write-follower' } : { do: 'write-owner', state: follower, fields: [[]] };
}

function onNeither(findings: Findings): Plan {
  const { record } = findings;
  if (record.life === 'unseen' && record.pending === undefined) return { do: 'nothing' };
  if (isMarkedDeleted(record) || (record.pending ?? record.agreed) === ABSENT) return { do: 'agree' };
  return whole(findings, 'missing', 'Both sides have lost it, and no delete was seen or announced.');
}

function onFollowerAlone(findings: Findings, follower: Value): Plan {
  const { record, trusted } = findings;
  const followerSide = other(record.owner);
  if (isMarkedDeleted(record, record.owner)) {
    const changed = unaccounted(findings, follower);
    if (changed.length === 0) return { do: 'write-follower' };
    const why = `It was deleted on ${record.owner}, and ${namesOf(changed)} changed on ${followerSide}.`;
    return whole(findings, 'both-changed', why);
  }
  if (record.pending === undefined && record.agreed === ABSENT) {
    if (trusted) return { do: 'adopt' };
    return whole(findings, 'unannounced', 'It was deleted, and modern has it again without having announced that.');
  }
  if (record.pending === undefined && record.life === 'unseen') {
    if (findings.withheld.length === 0) return { do: 'adopt' };
    return whole(findings, 'unexplained', 'Modern alone has it, and no create or announcement explains that.');
  }
  const renamedTo = record.uncopied?.renamedTo;
  if (renamedTo !== undefined) {
    const loss = `deleting it on ${followerSide} would lose what only ${followerSide} holds`;
    return whole(findings, 'missing', `A client renamed it to ${renamedTo} on ${record.owner}, and ${loss}.`);
  }
  return whole(findings, 'missing', `${record.owner} has lost it, and no delete was seen or announced.`);
}

function onOwnerAlone(findings: Findings, owner: Value): Plan {
  const { record, differing, accounted } = findings;
  const followerSide = other(record.owner);
  if (isMarkedDeleted(record, followerSide) && record.pending !== ABSENT && accounted.length > 0) {
    const changed = accounted.flatMap((state) => differing(owner, state));
    if (changed.length === 0 && !record.conflict?.kind.endsWith('changed')) {
      return { do: 'write-owner', state: undefined, fields: [[]] };
    }
    return whole(findings, 'both-changed', `It was deleted on ${followerSide}, and changed on ${record.owner}.`);
  }
  if (!followerHadIt(record)) return { do: 'write-follower' };
  return whole(findings, 'missing', `${followerSide} has lost it, and no delete was seen or announced.`);
}

function onBoth(findings: Findings, owner: Value, follower: Value): Plan {
  const { record, differing, trusted, keep, prefer, withheld, accounted } = findings;
  const different = differing(owner, follower);
  if (different.length === 0) return { do: 'agree' };
  if (accounted.length === 0 && (prefer === record.owner || record.erased)) return { do: 'write-follower' };
  // What modern holds may read differently now, without having changed.
  if (findings.remapped && record.owner === 'legacy' && !trusted && !record.conflict) return { do: 'write-follower' };
  const { unclear, gained } = afterRemapping(findings, owner, different);

  const own = accounted.length === 0 ? [[]] : unaccounted(findings, follower);
  const changed = different.filter((field) => touches([...own, ...unclear, ...withheld], field));
  if (changed.length === 0) return { do: 'write-follower' };
  const ownerChanged = accounted.flatMap((state) => differing(owner, state));
  // A field stays disputed even if the owner's value returns to the agreed one: that, too, was a client's write.
  if (record.conflict?.kind === 'both-changed') ownerChanged.push(...record.conflict.fields);
  const believed = trusted && accounted.length > 0;
  ownerChanged.push(...unclear, ...withheld);
  const disputed = changed.filter((field) => !touches(gained, field) && (!believed || touches(ownerChanged, field)));

  const chosen = keep ? (record.conflict?.fields ?? []) : [];
  if (!disputed.every((field) => touches(chosen, field))) {
    const only = different.filter((field) => !touches(changed, field));
    const ownerAlone = withheld.length > 0 && !different.some((field) => touches(own, field));
    if (ownerAlone && only.length > 0) return { do: 'write-follower', only };
    return { do: 'dispute', fields: disputed, ...describe(findings, accounted.length > 0, disputed) };
  }
  const merged = changed.filter((field) => keep !== record.owner || !touches(chosen, field));
  if (merged.length === 0) return { do: 'write-follower' };
  return { do: 'write-owner', state: withFields(owner, follower, merged), fields: merged };
}

/**
 * For a key that modern owns, the differences that new terms may have caused, which must not be written to legacy; and
 * those of them that are newly mapped fields, which modern has yet to be given.
 */
function afterRemapping(
  { record, remapped }: Findings,
  owner: Value,
  different: Field[],
): Record<'unclear' | 'gained', Field[]> {
  if (!remapped || record.owner === 'legacy') return { unclear: [], gained: [] };
  const uneven = (record.uneven ?? []).map(({ field }) => field);
  const changed = record.written || record.announced !== undefined;
  const unclear = different.filter((field) => !changed || touches(uneven, field));
  return { unclear, gained: unclear.filter((field) => touches(uneven, field) && valueAt(owner, field) === undefined) };
}

function describe(
  { trusted, remapped, withheld }: Findings,
  everAgreed: boolean,
  fields: Field[],
): { kind: ConflictKind; why: string } {
  const names = namesOf(fields);
  if (!everAgreed) return { kind: 'collision', why: `The sides never agreed on this key, and differ in ${names}.` };
  if (withheld.length > 0)
    return { kind: 'unexplained', why: `${names} changed on modern, and no write or announcement explains it.` };
  if (!trusted) return { kind: 'unannounced', why: `${names} changed on modern, which did not announce it.` };
  const how = remapped ? 'on both sides, or with the mapping' : 'on both sides';
  return { kind: 'both-changed', why: `${names} changed ${how}.` };
}
