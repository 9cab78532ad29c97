import { hash } from 'node:crypto';
import { asCarried, type Mapping, parseJson, stringifyJson, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { Differ } from '../../diff/index.js';
import type { Field, KeyRecord, Uneven } from '../rules/record.js';
import { fieldsOf, touches, valueAt, withFields } from './fields.js';

/** A short stand-in for a value. */
export function digest(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 12);
}

function digestAt(state: Value, field: Field): string | null {
  const value = valueAt(state, field);
  return value === undefined ? null : digest(stringifyJson(value));
}

/** Turns either side's documents into states in the legacy shape and back, and compares states. */
export class Shapes {
  constructor(
    private readonly mapping: Mapping,
    /** Changes with the mapping and the `compare` rules, under which alone an agreed state has its meaning. */
    readonly terms: string,
    private readonly ruled: Differ,
    private readonly exact: Differ,
    private readonly legacyFormat: () => string,
  ) {}

  /** The state as legacy would give it: where legacy speaks XML or forms, every value is text. */
  stateOf(side: Side, document: Value): Value {
    return asCarried(side === 'legacy' ? document : this.mapping.toLegacy(document), this.legacyFormat());
  }

  /** The document that a side should hold for a state, given the one that it holds now. */
  documentFor(side: Side, state: Value, document: Value | undefined): Value {
    return this.mapping.overlay(side, state, document);
  }

  /**
   * The state that the follower should get. Where the `compare` rules allow a difference, such as each side's own
   * time stamp, the follower keeps its value until the owner's changes.
   */
  stateFor(record: KeyRecord, owner: Value, follower: Value): Value {
    const allowed = fieldsOf(this.exact(owner, follower));
    if (allowed.length === 0) return owner;
    const compared = this.differing(owner, follower);
    const kept = allowed.filter((field) => !touches(compared, field) && !this.ownerChanged(record, owner, field));
    return withFields(owner, follower, kept);
  }

  /** The fields in which the sides are left different, with what each holds there. */
  uneven(ownerSide: Side, owner: Value, follower: Value): Uneven[] {
    const [legacy, modern] = ownerSide === 'legacy' ? [owner, follower] : [follower, owner];
    const fields = fieldsOf(this.exact(owner, follower));
    return fields.map((field) => ({ field, legacy: digestAt(legacy, field), modern: digestAt(modern, field) }));
  }

  /** The fields that differ, with the `compare` rules applied. */
  differing(a: Value, b: Value): Field[] {
    return fieldsOf(this.ruled(a, b));
  }

  /** Equal in ignored fields too. */
  identical(a: Value, b: Value): boolean {
    return this.exact(a, b).length === 0;
  }

  private ownerChanged(record: KeyRecord, owner: Value, field: Field): boolean {
    const now = digestAt(owner, field);
    // An ignored field that the owner lacks is one that only the follower's side knows.
    if (now === null) return false;
    const { agreed, pending, terms } = record;
    if (agreed === undefined) return record.owner === 'legacy';
    const before = record.uneven?.find((each) => touches([each.field], field));
    // Under other terms modern may show a default for a field that it was never given.
    if (terms !== this.terms) return record.owner === 'legacy' || before?.modern !== null;
    const [was, sent] = [agreed, pending ?? agreed].map((text) => digestAt(parseJson(text), field));
    return was !== sent || (before ? before[record.owner] !== digestAt(owner, before.field) : now !== was);
  }
}
