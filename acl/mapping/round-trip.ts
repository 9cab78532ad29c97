import { asCarried } from '../codecs/body.js';
import { below } from '../errors.js';
import type { Mapping, Value } from '../types.js';
import { getField, isFields, sameValue } from '../values/fields.js';
import type { Side } from './shape.js';

export interface TripDifference {
  path: string;
  kind: 'lost' | 'changed' | 'added';
  before?: Value;
  after?: Value;
}

export interface RoundTrip {
  /** The sample in the other side's shape. */
  translated: Value;
  back: Value;
  differences: TripDifference[];
}

function differences(path: string, before: Value | undefined, after: Value | undefined): TripDifference[] {
  if (sameValue(before, after)) return [];
  if (after === undefined) return [{ path, kind: 'lost', before }];
  if (before === undefined) return [{ path, kind: 'added', after }];
  if (isFields(before) && isFields(after)) {
    const names = new Set([...Object.keys(before), ...Object.keys(after)]);
    return [...names].flatMap((name) => differences(below(path, name), getField(before, name), getField(after, name)));
  }
  if (Array.isArray(before) && Array.isArray(after)) {
    const longer = before.length > after.length ? before : after;
    return longer.flatMap((_, index) => differences(below(path, index), before[index], after[index]));
  }
  return [{ path, kind: 'changed', before, after }];
}

/**
 * Takes a sample to the other side and back, and lists what does not return. `contentType` is the sample's format.
 * Throws TranslationError.
 */
export function roundTrip(
  mapping: Mapping,
  sample: Value,
  from: Side = 'legacy',
  contentType: string = 'application/json',
): RoundTrip {
  const translated = from === 'legacy' ? mapping.toModern(sample) : mapping.toLegacy(sample);
  const back = asCarried(from === 'legacy' ? mapping.toLegacy(translated) : mapping.toModern(translated), contentType);
  return {
    translated,
    back,
    differences: differences('', mapping.normalise(sample, from), mapping.normalise(back, from)),
  };
}
