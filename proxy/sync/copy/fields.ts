import { isFields, type Value } from '../../../acl/index.js';
import type { Field } from '../rules/record.js';

/** The fields that hold the given differences. An array is one field, so a path ends where its first index begins. */
export function fieldsOf(paths: (string | number)[][]): Field[] {
  const fields = paths.map((path) => {
    const index = path.findIndex((segment) => typeof segment === 'number');
    return (index < 0 ? path : path.slice(0, index)) as Field;
  });
  return fields.length < 2 ? fields : [...new Map(fields.map((field) => [JSON.stringify(field), field])).values()];
}

/** Whether one of the fields is this one, lies inside it, or holds it. */
export function touches(fields: Field[], field: Field): boolean {
  return fields.some((each) => each.every((name, depth) => depth >= field.length || name === field[depth]));
}

export function valueAt(state: Value | undefined, field: Field): Value | undefined {
  let value = state;
  for (const name of field) {
    value = value !== undefined && isFields(value) && Object.hasOwn(value, name) ? value[name] : undefined;
  }
  return value;
}

export function withValue(
  state: Value | undefined,
  [name, ...rest]: Field,
  value: Value | undefined,
): Value | undefined {
  if (name === undefined) return value;
  const fields = new Map(state !== undefined && isFields(state) ? Object.entries(state) : []);
  const inner = withValue(fields.get(name), rest, value);
  if (inner === undefined) fields.delete(name);
  else fields.set(name, inner);
  return Object.fromEntries(fields);
}

/** `state`, with these fields as `source` has them or lacks them. */
export function withFields(state: Value, source: Value, fields: Field[]): Value {
  return fields.reduce<Value>((result, field) => withValue(result, field, valueAt(source, field)) ?? null, state);
}

export function nameOf(field: Field): string {
  return field.join('.') || '(the whole entity)';
}

export function namesOf(fields: Field[]): string {
  const more = fields.length > 10 ? ` and ${fields.length - 10} more` : '';
  return fields.slice(0, 10).map(nameOf).join(', ') + more;
}
