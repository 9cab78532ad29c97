import type { Value } from '../../acl/index.js';
import type { CompareConfig } from '../../config/sections/compare.js';
import { compileRules } from './rules.js';
import { diff, pathOf } from './walk.js';

/** The fields in which two states in the legacy shape differ, with `compare` rules applied. */
export type Differ = (a: Value, b: Value) => (string | number)[][];

/** One path for each difference, however many. Items in another order are one difference, at their array. */
export function createDiffer(compare: Partial<CompareConfig>): Differ {
  const rules = compileRules(compare);
  return (a, b) => diff(a, b, rules).map(({ place }) => pathOf(place));
}
