import type { z } from 'zod';
import { filePath } from '../values.js';
import type { Path } from './problem.js';

export type Schema = z.core.$ZodType;
type Definition = z.core.$ZodTypes['_zod']['def'];

export const definitionOf = (schema: Schema): Definition => schema._zod.def as Definition;

export function isGroup(value: unknown): value is Record<string, unknown> {
  const prototype = typeof value === 'object' && value !== null ? Object.getPrototypeOf(value) : undefined;
  return prototype === Object.prototype || prototype === null;
}

/** The schema with every one that it wraps or chooses from: all that see the value as it was written. */
export function unwrap(schema: Schema): Schema[] {
  const definition = definitionOf(schema);
  if ('innerType' in definition) return [schema, ...unwrap(definition.innerType)];
  if (definition.type === 'union') return [schema, ...definition.options.flatMap(unwrap)];
  if (definition.type !== 'pipe') return [schema];
  return [schema, ...unwrap(definitionOf(definition.in).type === 'transform' ? definition.out : definition.in)];
}

/** Unwrapped schemas of one field or item. */
export function below(schemas: Schema[], step: string | number): Schema[] {
  return schemas.map(definitionOf).flatMap((definition) => {
    if (definition.type === 'record') return unwrap(definition.valueType);
    if (definition.type === 'array') return typeof step === 'number' ? unwrap(definition.element) : [];
    if (definition.type !== 'object' || !Object.hasOwn(definition.shape, step)) return [];
    return unwrap(definition.shape[step] as Schema);
  });
}

export function schemasAt(root: Schema, path: Path): Schema[] {
  return path.reduce(below, unwrap(root));
}

/** The settings that a group may hold. */
export function namesIn(schemas: Schema[]): string[] {
  return schemas.map(definitionOf).flatMap((one) => (one.type === 'object' ? Object.keys(one.shape) : []));
}

export function isFilePath(schemas: Schema[]): boolean {
  return schemas.some((schema) => schema._zod.def === filePath._zod.def);
}

/** A copy of plain data with `change` applied to all but groups and lists. A setting changed to undefined goes. */
export function mapLeaves(value: unknown, change: (leaf: unknown, path: Path) => unknown, path: Path = []): unknown {
  if (Array.isArray(value)) return value.map((item, index) => mapLeaves(item, change, [...path, index]));
  if (!isGroup(value)) return change(value, path);
  const entries = Object.entries(value).map(([name, field]) => [name, mapLeaves(field, change, [...path, name])]);
  return Object.fromEntries(entries.filter(([, field]) => field !== undefined));
}

export function valueAt(data: unknown, path: Path): unknown {
  return path.reduce(
    (value: unknown, step) =>
      typeof value === 'object' && value !== null && Object.hasOwn(value, step) ? Reflect.get(value, step) : undefined,
    data,
  );
}
