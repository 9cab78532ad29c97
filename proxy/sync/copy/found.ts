import type { Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { Reading } from '../sides/side-client.js';
import type { Shapes } from './shapes.js';

/** An entity as one side gave it, with its state in the legacy shape. */
export interface Found extends Reading {
  state: Value;
}

export function foundOn(shapes: Shapes, side: Side, reading: Reading | undefined): Found | undefined {
  return reading && { ...reading, state: shapes.stateOf(side, reading.document) };
}
