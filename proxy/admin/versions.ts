import { LosslessNumber, parse, stringify } from 'lossless-json';

export interface FieldRow {
  path: string;
  /** JSON text; null where the side lacks the field. */
  legacy: string | null;
  modern: string | null;
  differs: boolean;
}

/** An array is one field, as it is for a merge. */
function flatten(value: unknown, path: string, fields: Map<string, string>): Map<string, string> {
  const nested =
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof LosslessNumber);
  const entries = nested ? Object.entries(value) : [];
  if (entries.length === 0) return fields.set(path || '(whole)', stringify(value) ?? '');
  for (const [name, inner] of entries) flatten(inner, path ? `${path}.${name}` : name, fields);
  return fields;
}

/** Two versions of an entity, as JSON text, laid out field by field with every digit kept. */
export function compareVersions(versions: { legacy: string | null; modern: string | null }): FieldRow[] {
  const fieldsOf = (text: string | null): Map<string, string> =>
    text === null ? new Map() : flatten(parse(text), '', new Map());
  const [left, right] = [fieldsOf(versions.legacy), fieldsOf(versions.modern)];
  return [...new Set([...left.keys(), ...right.keys()])].map((path) => {
    const [legacy, modern] = [left.get(path) ?? null, right.get(path) ?? null];
    return { path, legacy, modern, differs: legacy !== modern };
  });
}
