import type { CompareConfig } from '../../../config/sections/compare.js';
import type { Differ } from '../../sync/types.js';
import { compileRules } from './rules.js';
import { diff, pathOf } from './walk.js';

/** One path for each difference, however many. Items in another order are one difference, at their array. */
export function createDiffer(compare: Partial<CompareConfig>): Differ {
  const rules = compileRules(compare);
  return (a, b) => diff(a, b, rules).map(({ place }) => pathOf(place));
}
