import {
  type Fields,
  getField,
  isFields,
  type Mapping,
  sameValue,
  setField,
  type Value,
} from '../../../../acl/index.js';
import { insideRoot } from '../key-fields.js';

export interface WriteShape {
  /** From the entity as it is read to the entity as it is written. */
  mapping: Mapping | undefined;
  changedOnly: boolean;
  /** Whether a field is sent even if it has not changed, because nothing else names the entity. */
  isKey(value: Value): boolean;
  /** The body's format needs one root element. */
  rooted: boolean;
  /** A field inside an object goes only if it is null (RFC 7396). */
  mergePatch: boolean;
}

function update(after: Fields, before: Fields, shape: WriteShape): Fields {
  const body: Fields = {};
  for (const [name, value] of Object.entries(after)) {
    const old = getField(before, name);
    const same = sameValue(value, old ?? null);
    if (shape.changedOnly && same && !shape.isKey(value)) continue;
    // Otherwise an object goes whole, since many APIs replace it and would lose the rest.
    const merged = shape.mergePatch && isFields(value) && isFields(old);
    setField(body, name, merged ? update(value, old, shape) : value);
  }
  for (const [name, old] of Object.entries(before)) {
    if (old !== null && !Object.hasOwn(after, name)) setField(body, name, null);
  }
  return body;
}

/**
 * What to send so that a side which holds `found` holds `document`; undefined if the write could change nothing. An
 * ordinary API leaves alone what it is not sent, so a field that has gone is sent as null.
 */
export function bodyOf(document: Value, found: Value | undefined, shape: WriteShape): Value | undefined {
  const { mapping, changedOnly, rooted } = shape;
  const after = mapping ? mapping.toModern(document) : document;
  if (found === undefined || (!mapping && !changedOnly)) return after;
  const before = mapping ? mapping.toModern(found) : found;
  if (!isFields(after) || !isFields(before)) return after;
  const [root = ''] = Object.keys(after);
  const [inner, innerBefore] = [insideRoot(after), getField(before, root)];
  const wrapped = (mapping || rooted) && isFields(inner) && isFields(innerBefore);
  const [now, was] = wrapped ? [inner, innerBefore] : [after, before];
  if (Object.keys(update(now, was, { ...shape, changedOnly: true, isKey: () => false })).length === 0) return undefined;
  return wrapped ? { [root]: update(now, was, shape) } : update(now, was, shape);
}
