import { isFields, TranslationError, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { other } from '../context.js';
import { namesOf } from '../copy/fields.js';
import type { JobTools } from '../jobs/run.js';
import type { Field } from '../rules/record.js';
import type { Readings } from './reads.js';
import { entities, finding, type Observation, ok, unchecked } from './types.js';

/** The fields that a copy to the other side would not give back. Throws TranslationError. */
function lostOnTheWay({ shapes, sides }: JobTools, from: Side, key: string, document: Value): Field[] {
  const to = other(from);
  const state = shapes.stateOf(from, document);
  const there = shapes.documentFor(to, state, undefined);
  // Only made, never sent: it shows whether the write's own mapping and format can hold the entity.
  if (!sides[to].absenceIsCertain) sides[to].prepare(key, there, undefined);
  return shapes.differing(state, shapes.stateOf(to, there));
}

/** Takes real entities to the other side's shape and back. */
export function checkMapping(tools: JobTools, side: Side, readings: Readings): Observation[] {
  if (readings.size === 0) return side === 'legacy' ? [unchecked('There is no entity to try.')] : [];
  const lost = new Map<string, Field>();
  const refused = new Map<string, string>();
  const losers: string[] = [];
  for (const [key, { document }] of readings) {
    try {
      const fields = lostOnTheWay(tools, side, key, document);
      for (const field of fields) lost.set(field.join('.'), field);
      if (fields.length > 0) losers.push(key);
    } catch (error) {
      if (!(error instanceof TranslationError)) throw error;
      if (!refused.has(error.field)) refused.set(error.field, `Entity ${key} cannot be translated: ${error.message}.`);
    }
  }
  const found = [...refused.values()].map((saw) => finding(saw, 'Let the mapping take that value.'));
  if (lost.size > 0) {
    const saw = `${namesOf([...lost.values()])} would not come back for ${losers.length} of ${readings.size}, such as ${losers[0]}.`;
    found.push(finding(saw, 'Map each. Only a field that no client changes may go in sync.ignore instead.'));
  }
  if (found.length > 0) return found;
  const [{ document } = { document: null }] = readings.values();
  const state = side === 'legacy' ? tools.shapes.stateOf(side, document) : document;
  const left = isFields(document) && isFields(state) ? Object.keys(document).filter((name) => !(name in state)) : [];
  const unmapped = left.length > 0 ? ` Not mapped, and so never copied: ${left.join(', ')}.` : '';
  return [ok(`${entities(readings.size)} came back whole from ${other(side)}'s shape.${unmapped}`)];
}
