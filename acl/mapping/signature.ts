import type { Value } from '../types.js';
import { isFields } from '../values/fields.js';
import { canonicalNumber, isNumber } from '../values/numbers.js';

/** Text that is equal for equal content, whether it came as JSON or as XML's bare text and unmarked lists. */
export function signatureOf(value: Value): string {
  if (Array.isArray(value)) {
    return value.length === 1 ? signatureOf(value[0] as Value) : `[${value.map(signatureOf).join()}]`;
  }
  if (isFields(value)) {
    const names = Object.keys(value).sort();
    return `{${names.map((name) => `${JSON.stringify(name)}:${signatureOf(value[name] as Value)}`).join()}}`;
  }
  if (value === null) return 'null';
  return JSON.stringify(isNumber(value) ? canonicalNumber(value) : String(value));
}
