import { z } from 'zod';
import type { Path, Problem } from './problem.js';
import { either, nearest, suggest } from './suggest.js';
import { below, namesIn, type Schema, schemasAt, valueAt } from './walk.js';

type Issue = z.core.$ZodIssue;

const TYPES: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list, such as [a, b]',
  tuple: 'a list, such as [a, b]',
  object: 'settings (name: value) indented under it',
  record: 'entries (name: value) indented under it',
};

/** Marks an issue whose schema has no words of its own. */
const UNWORDED = '?';

/** Wording for zod's own issues. None quotes a value that may be a secret. */
export function wording(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      return `write ${TYPES[issue.expected] ?? issue.expected}`;
    case 'invalid_value': {
      const choices = issue.values.map(String);
      return suggest(String(issue.input), choices) ?? `write ${either(choices)}`;
    }
    case 'too_small':
      if (issue.origin === 'number') return `must be ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum}`;
      return issue.minimum === 1 ? 'must not be empty' : undefined;
    case 'too_big':
      return issue.origin === 'number' ? `must be at most ${issue.maximum}` : undefined;
    case 'invalid_format':
      if (issue.format === 'starts_with') return `must start with ${issue.prefix}`;
      return issue.format === 'url' ? 'write a URL that starts with http:// or https://' : undefined;
    case 'invalid_union':
      return UNWORDED;
    default:
      return undefined;
  }
}

/** Where a block may be one of several kinds, as a side is HTTP or a database: the kind that knows most of its names. */
function likeliestAt(root: Schema, path: Path, data: unknown): Schema[] {
  const schemas = schemasAt(root, path);
  const given = Object.keys(valueAt(data, path) ?? {});
  const known = (schema: Schema): number => given.filter((name) => namesIn([schema]).includes(name)).length;
  const kinds = schemas.filter((schema) => namesIn([schema]).length > 0);
  return kinds.length < 2 ? schemas : kinds.toSorted((a, b) => known(b) - known(a)).slice(0, 1);
}

function unknownSetting(name: string, root: Schema, parent: Path, data: unknown): string {
  const schemas = likeliestAt(root, parent, data);
  const known = namesIn(schemas);
  const glued = /^(\w+):\S/.exec(name)?.[1];
  if (glued) return `put a space after "${glued}:"`;
  const home = known.find((child) => namesIn(below(schemas, child)).includes(name));
  if (home) return `unknown setting; it belongs under "${home}"`;
  const near = suggest(name, known);
  if (near) return `unknown setting; ${near}`;
  const further = parent.findLastIndex((_, depth) => namesIn(schemasAt(root, parent.slice(0, depth))).includes(name));
  if (further >= 0) return `unknown setting; it belongs beside "${parent[further]}", so indent it less`;
  return `unknown setting; here you can write ${either(known)}`;
}

const isWrongType = (issues: Issue[]): boolean =>
  issues.some(({ code, path }) => path.length === 0 && (code === 'invalid_type' || code === 'invalid_value'));

const unknownNames = (issues: Issue[]): number =>
  issues.flatMap((issue) => (issue.code === 'unrecognized_keys' && issue.path.length === 0 ? issue.keys : [])).length;

function explain(issue: Issue, at: Path, root: Schema, data: unknown): Problem[] {
  const path = [...at, ...(issue.path as Path)];
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((name) => ({ path: [...path, name], message: unknownSetting(name, root, path, data) }));
  }
  if (issue.code === 'invalid_key') return [{ path, message: issue.issues[0]?.message ?? issue.message }];
  if (issue.code === 'invalid_union' && issue.message === UNWORDED) {
    const [meant] = issue.errors
      .filter((issues) => !isWrongType(issues))
      .sort((a, b) => unknownNames(a) - unknownNames(b));
    if (meant) return meant.flatMap((inner) => explain(inner, path, root, data));
    const forms = issue.errors.flatMap(([first]) => first?.message.match(/^write (.*)/)?.[1] ?? []);
    return [{ path, message: `write ${[...new Set(forms)].join(', or ')}` }];
  }
  return [{ path, message: issue.message }];
}

/** A short form, such as a URL in place of `url: [URL]`, has no place in the file for the long form's steps. */
function asWritten(path: Path, data: unknown): Path {
  const end = path.findIndex((_, depth) => /string|number|boolean/.test(typeof valueAt(data, path.slice(0, depth))));
  if (end >= 0) return path.slice(0, end);
  return path.filter((step, depth) => typeof step === 'number' || !Array.isArray(valueAt(data, path.slice(0, depth))));
}

export function problemsOf(issues: Issue[], root: Schema, data: unknown): Problem[] {
  return issues
    .flatMap((issue) => explain(issue, [], root, data).map((problem) => ({ ...problem, code: issue.code })))
    .flatMap(({ path: full, message, code }) => {
      const path = asWritten(full, data);
      if (code === 'custom' || valueAt(data, path) !== undefined) return [{ path, message }];
      const parent = path.slice(0, -1);
      const known = namesIn(likeliestAt(root, parent, data));
      // A misspelt name is one problem, not two.
      const given = Object.keys(valueAt(data, parent) ?? {}).filter((name) => !known.includes(name));
      if (given.some((name) => nearest(name, known) === path.at(-1))) return [];
      const own = below(likeliestAt(root, parent, data), path.at(-1) ?? '');
      const about = own.flatMap((schema) => z.globalRegistry.get(schema)?.description ?? [])[0];
      return [{ path, message: `is missing; add it${about ? `. ${about}` : ''}` }];
    });
}
