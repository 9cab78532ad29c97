import { parseJson, sameValue, type Value } from '../../../acl/index.js';
import { touches, valueAt, withValue } from '../copy/fields.js';
import type { Field } from '../rules/record.js';
import type { KeptField, KeptVersion } from './kept-versions.js';

export interface Undoing {
  /** Legacy's document with the copies undone; undefined if it stays absent. */
  document: Value | undefined;
  /** Fields that have changed again since, and are left as they are. */
  changedSince: Field[];
}

export interface UndoRules {
  /** Only what lies in or around this field. */
  only: Field | undefined;
  /** Whether a document holds, in that field, the value that a copy wrote there. */
  holds(document: Value, field: Field, written: Value | undefined): boolean;
}

function parsed(text: string | undefined): Value | undefined {
  return text === undefined ? undefined : parseJson(text);
}

/** A kept field, narrowed to the one asked for where that lies inside it. */
function narrowed({ field, before, after }: KeptField, only: Field = []): [Field, ...(Value | undefined)[]] {
  const inner = only.slice(field.length);
  return [[...field, ...inner], valueAt(parsed(before), inner), valueAt(parsed(after), inner)];
}

/** Takes back the copies' changes to legacy's document, newest first. `versions` are oldest first. Pure. */
export function undo(current: Value | undefined, versions: KeptVersion[], { only, holds }: UndoRules): Undoing {
  const changedSince = overwrittenByClients(versions).filter((field) => !only || touches([only], field));
  let document = current;
  for (const { fields } of versions.toReversed()) {
    for (const kept of fields) {
      const isDelete = kept.field.length === 0 && kept.after === undefined;
      if (isDelete && document === undefined && !only) document = parsed(kept.before);
      if (isDelete && document !== undefined && !sameValue(document, parsed(kept.before))) {
        // The key has been given out again, so all that is older belongs to another entity.
        return { document, changedSince: [...changedSince, []] };
      }
      if (isDelete || document === undefined || (only && !touches([only], kept.field))) continue;
      const [field, before, after] = narrowed(kept, only);
      if (touches(changedSince, field) || sameValue(valueAt(document, field), before)) continue;
      if (holds(document, field, after)) document = withValue(document, field, before);
      else changedSince.push(field);
    }
  }
  return { document, changedSince: changedSince.filter((field) => !isBack(document, versions, field)) };
}

/** A client's write that followed an unexplained change has put the field right, or changed it on purpose. */
function overwrittenByClients(versions: KeptVersion[]): Field[] {
  const unexplained: Field[] = [];
  const overwritten: Field[] = [];
  for (const version of versions) {
    for (const { field } of version.fields) {
      if (version.unexplained) unexplained.push(field);
      else if (field.length > 0 && touches(unexplained, field) && !touches(overwritten, field)) overwritten.push(field);
    }
  }
  return overwritten;
}

/** Whether the field holds what it held before the first of the copies, as after an earlier restore. */
function isBack(document: Value | undefined, versions: KeptVersion[], field: Field): boolean {
  const first = versions.flatMap(({ fields }) => fields).find((kept) => touches([kept.field], field));
  if (!first) return false;
  const [at, before] = narrowed(first, field);
  return sameValue(valueAt(document, at), before);
}
