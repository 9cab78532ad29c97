import { parseJson, type Value } from '../../../acl/index.js';
import { ABSENT, type Field, type KeyRecord, type Uneven } from '../rules/record.js';
import { touches, valueAt, withFields } from './fields.js';
import { digestAt, type Shapes } from './shapes.js';
import { digest, isStamp, isWriteStamp, nameIn, tokensOf } from './tokens.js';

/** One write to the follower. All but `document` are states. */
export interface Trip {
  /** The owner's own, which may hold more than its state. */
  document: Value;
  before: Value | undefined;
  written: Value;
  readBack: Value;
  /** What a rehearsal had made of `before`. */
  rehearsed: Value | undefined;
}

/** What has changed on the owner in the fields that may differ between the sides, and how much of it clients asked for. */
export class OwnerChanges {
  private parsed: Value | undefined;

  constructor(
    private readonly shapes: Shapes,
    private readonly record: KeyRecord,
    readonly owner: Value,
  ) {}

  /**
   * The state that the follower should get. Where the rules allow a difference, such as each side's own time stamp,
   * the follower keeps its value until the owner's changes.
   */
  stateFor(follower: Value): Value {
    const { shapes, record, owner } = this;
    const unequal = shapes.unequal(owner, follower);
    if (unequal.length === 0) return follower;
    const compared = shapes.differing(owner, follower);
    const needed = unequal.filter((field) => touches(compared, field) || this.isClients(field, follower));
    const changed = unequal.filter((field) => !needed.includes(field) && (this.changed(field) || this.leftOut(field)));
    // A stamp alone is worth no write to the monolith, nor to a modern that held the entity already.
    const sparing = record.owner === 'modern' || record.agreed === undefined;
    if (sparing && needed.length === 0 && changed.every((field) => this.isStamp(field))) return follower;
    return withFields(
      owner,
      follower,
      unequal.filter((field) => !needed.includes(field) && !changed.includes(field)),
    );
  }

  /** The ignored fields in which the follower lacks a client's change, or still has a rehearsal's. */
  lostOn({ document, before, written, readBack, rehearsed }: Trip): Field[] {
    const { shapes, record, owner } = this;
    if (!record.uncopied && record.writes.length === 0 && rehearsed === undefined) return [];
    return shapes.unequal(owner, readBack).filter((field) => {
      if (touches(shapes.unignored(owner, readBack), field)) return false;
      if (valueAt(owner, field) === undefined && this.isUnmappedClaim(field, document, readBack)) return true;
      // What legacy alone can hold stays there.
      if (this.isClients(field, readBack)) return !this.isClients(field, written);
      const [sent, was, is, left] = [written, before, readBack, rehearsed].map((state) => digestAt(state, field));
      if (sent === is || isStamp(field, valueAt(readBack, field))) return false;
      if (rehearsed !== undefined && sent === was && is === left) return this.isNamed(field) || !this.tookWrite();
      // A follower that fills the field for itself would have moved it.
      return was === is && !this.isStamp(field) && this.changed(field) && (this.isNamed(field) || this.hasAction());
    });
  }

  /** Those of the fields whose value on the owner may be a client's doing. */
  fromWrites(fields: Field[]): Field[] {
    const { record } = this;
    if (!record.uncopied) return [];
    return fields.filter((field) => {
      if (this.tokens(field).some((token) => record.uncopied?.lost?.includes(token))) return true;
      return !this.isStamp(field) && (record.agreed === undefined ? record.owner === 'modern' : this.changed(field));
    });
  }

  /** Whether anything but the stamps of a write has changed since the sides last agreed. */
  any(): boolean {
    const { shapes, owner, agreed } = this;
    const compared = shapes.differing(owner, agreed);
    const unequal = shapes.unequal(owner, agreed);
    return unequal.some((field) => !isWriteStamp(field) && (touches(compared, field) || this.changed(field)));
  }

  tokens(field: Field): string[] {
    return tokensOf(valueAt(this.owner, field), field);
  }

  get agreed(): Value {
    this.parsed ??= parseJson(this.record.agreed ?? ABSENT);
    return this.parsed;
  }

  /** Whether the field holds a value that a client's request gave it, and that `state` lacks. */
  private isClients(field: Field, state: Value): boolean {
    const { claims } = this;
    const { uncopied } = this.record;
    if (claims.length === 0 && !uncopied?.lost) return false;
    const present = tokensOf(valueAt(state, field), field);
    const lacking = this.tokens(field).filter((token) => !present.includes(token));
    if (lacking.some((token) => uncopied?.lost?.includes(token))) return true;
    const claimed = lacking.filter((token) => claims.includes(token));
    const value = valueAt(this.owner, field);
    if (claimed.length === 0 || value === undefined || this.agreed === null) return claimed.length > 0;
    if (!Array.isArray(value) || this.tokens(field).length === 1) return this.changed(field);
    // A client sends a whole list back, with each side's own IDs in it. Only a value that is new to the list counts.
    const earlier = tokensOf(valueAt(this.agreed, field), field);
    return !this.unevenAt(field) && claimed.some((token) => !earlier.includes(token));
  }

  private get claims(): string[] {
    const { uncopied, writes } = this.record;
    return [uncopied, ...writes.map(({ facts }) => facts)].flatMap((facts) => facts?.claims ?? []);
  }

  /** Whether a request asked for a new value in the field, however the owner then spelt it. */
  private isNamed(field: Field): boolean {
    if (this.agreed === null || this.unevenAt(field)) return false;
    const earlier = tokensOf(valueAt(this.agreed, field), field);
    const names = earlier.map(nameIn);
    return this.claims.some((token) => names.includes(nameIn(token)) && !earlier.includes(token));
  }

  /** Whether legacy took the rehearsed write, so that modern may rightly have moved a field that it fills for itself. */
  private tookWrite(): boolean {
    const { uncopied, failure } = this.record;
    // A later change on legacy must not excuse what an earlier copy could not take back.
    return uncopied !== undefined && !failure?.data && this.any();
  }

  /** A request that names none of the entity's fields, such as one to close it, asked for whatever it changed. */
  private hasAction(): boolean {
    const names = new Set(tokensOf(this.owner).map(nameIn));
    const requests = this.agreed === null ? [] : (this.record.uncopied?.named ?? []);
    return requests.some((named) => !named.split(' ').some((name) => names.has(name)));
  }

  /** Whether modern kept a client's value for a field of legacy's that the mapping does not bring back. */
  private isUnmappedClaim(field: Field, document: Value, onLegacy: Value): boolean {
    const value = valueAt(onLegacy, field);
    if (this.record.owner === 'legacy' || this.claims.length === 0 || isStamp(field, value)) return false;
    const [present, kept] = [tokensOf(value, field), tokensOf(document)];
    const names = present.map(nameIn);
    return this.claims.some(
      (token) => names.includes(nameIn(token)) && !present.includes(token) && kept.includes(token),
    );
  }

  /** Whether a client replaced the entity with one that lacks a field which the owner had. */
  private leftOut(field: Field): boolean {
    const { uncopied, agreed, owner, terms } = this.record;
    if (!uncopied?.replaced || valueAt(this.owner, field) !== undefined || terms !== this.shapes.terms) return false;
    const earlier = valueAt(this.agreed, field);
    if (earlier === undefined || isStamp(field, earlier) || this.unevenAt(field)?.[owner] === null) return false;
    return uncopied.replaced === digest(agreed ?? ABSENT);
  }

  private changed(field: Field): boolean {
    const { record, owner } = this;
    const now = digestAt(owner, field);
    // An ignored field that the owner lacks is one that only the follower's side knows.
    if (now === null) return false;
    if (record.agreed === undefined) return record.owner === 'legacy';
    const before = this.unevenAt(field);
    // Under other terms modern may show a default for a field that it was never given.
    if (record.terms !== this.shapes.terms) return record.owner === 'legacy' || before?.modern !== null;
    const was = digestAt(this.agreed, field);
    const sent = record.pending === undefined ? was : digestAt(parseJson(record.pending), field);
    return was !== sent || (before ? before[record.owner] !== digestAt(owner, before.field) : now !== was);
  }

  private isStamp(field: Field): boolean {
    return isStamp(field, valueAt(this.owner, field));
  }

  private unevenAt(field: Field): Uneven | undefined {
    return this.record.uneven?.find((each) => touches([each.field], field));
  }
}
