import { optionsOf } from './field.js';
import type { MappingSpec } from './mapping.js';
import type { TranslationOptions } from './route.js';

export interface MappingReference {
  name: string;
  /** Where the name stands, below the route or the mapping. */
  path: string[];
}

export interface ModuleReference {
  /** The object in the mapping itself, so that a loader can make `module` absolute in place. */
  holder: { module: string };
  path: string[];
}

function named(name: string | undefined, ...path: string[]): MappingReference[] {
  return name === undefined ? [] : [{ name, path }];
}

export function mappingsOfRoute({ request, response, error }: TranslationOptions): MappingReference[] {
  const errors =
    typeof error === 'object'
      ? Object.entries(error).flatMap(([status, name]) => named(name, 'error', status))
      : named(error, 'error');
  return [...named(request, 'request'), ...named(response, 'response'), ...errors];
}

export function mappingsOfMapping(spec: MappingSpec): MappingReference[] {
  return Object.entries(spec.fields).flatMap(([path, field]) => {
    const { each, mapping } = optionsOf(field);
    return [...named(each, 'fields', path, 'each'), ...named(mapping, 'fields', path, 'mapping')];
  });
}

export function modulesOfMapping(spec: MappingSpec): ModuleReference[] {
  const fields = Object.entries(spec.fields).map(([path, field]) => ({
    holder: optionsOf(field),
    path: ['fields', path, 'module'],
  }));
  return [{ holder: spec, path: ['module'] }, ...fields].flatMap(({ holder, path }) =>
    holder.module === undefined ? [] : [{ holder: holder as { module: string }, path }],
  );
}
