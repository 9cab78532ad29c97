import { parseJson, type Value } from '../../../acl/index.js';
import { ABSENT, type Field, type KeyRecord, type Uneven } from '../rules/record.js';
import { touches, valueAt, withFields } from './fields.js';
import { digestAt, type Shapes } from './shapes.js';
import { digest, isStamp, isWriteStamp, tokensOf } from './tokens.js';

/** What has changed on the owner in the fields that may differ between the sides, and how much of it clients asked for. */
export class OwnerChanges {
  private parsed: Value | undefined;

  constructor(
    private readonly shapes: Shapes,
    private readonly record: KeyRecord,
    private readonly owner: Value,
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

  /** The ignored fields in which the follower was sent a client's change, and did not keep it. */
  lostOn(readBack: Value, written: Value, before: Value | undefined): Field[] {
    const { shapes, record, owner } = this;
    if (!record.uncopied && record.writes.length === 0) return [];
    const unignored = shapes.unignored(owner, readBack);
    return shapes.unequal(owner, readBack).filter((field) => {
      if (touches(unignored, field)) return false;
      // What the mapping cannot carry stays on the side that has it.
      if (this.isClients(field, readBack)) return !this.isClients(field, written);
      const [sent, was, is] = [written, before, readBack].map((state) => digestAt(state, field));
      return sent !== is && was === is && this.isWholeEffect(field);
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
    const { uncopied, writes } = this.record;
    const claims = [uncopied, ...writes.map(({ facts }) => facts)].flatMap((facts) => facts?.claims ?? []);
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

  /** A request that carries no values, such as one to close an entity, asked for whatever it changed. */
  private isWholeEffect(field: Field): boolean {
    const { shapes, record, owner } = this;
    const value = valueAt(owner, field);
    if (!record.uncopied?.bodiless || this.agreed === null || this.isStamp(field)) return false;
    const isWord = typeof value === 'string' || typeof value === 'boolean';
    return isWord && this.changed(field) && shapes.differing(owner, this.agreed).length === 0;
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
