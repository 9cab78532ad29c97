import { asCarried, type Mapping, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { Field } from '../rules/record.js';
import type { Differ } from '../types.js';
import { fieldsOf, touches, valueAt, withFields } from './fields.js';

/** Turns either side's documents into states in the legacy shape and back, and compares states. */
export class Shapes {
  constructor(
    private readonly mapping: Mapping,
    private readonly ruled: Differ,
    private readonly exact: Differ,
    private readonly legacyFormat: () => string,
  ) {}

  /** The state as legacy would give it: where legacy speaks XML or forms, every value is text. */
  stateOf(side: Side, document: Value): Value {
    return asCarried(side === 'legacy' ? document : this.mapping.toLegacy(document), this.legacyFormat());
  }

  /** The document that a side should hold for a state, given the one that it holds now. */
  documentFor(side: Side, state: Value, found: { document: Value; state: Value } | undefined): Value {
    if (!found) return this.mapping.overlay(side, state, undefined);
    // An ignored field that the state lacks is one that only this side knows.
    const compared = this.differing(state, found.state);
    const own = fieldsOf(this.exact(state, found.state)).filter(
      (field) => valueAt(state, field) === undefined && !touches(compared, field),
    );
    return this.mapping.overlay(side, withFields(state, found.state, own), found.document);
  }

  /** The fields that differ, with the `compare` rules applied. */
  differing(a: Value, b: Value): Field[] {
    return fieldsOf(this.ruled(a, b));
  }

  /** Equal in ignored fields too. */
  identical(a: Value, b: Value): boolean {
    return this.exact(a, b).length === 0;
  }
}
