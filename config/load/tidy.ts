import { homedir } from 'node:os';
import { resolve } from 'node:path';
import type { Path, Problem } from './problem.js';
import { definitionOf, isFilePath, mapLeaves, type Schema, schemasAt } from './walk.js';

const WRAPPERS = ['optional', 'default', 'prefault', 'pipe', 'union', 'readonly'];

/** A setting with no value and no default. Dropping it could switch a guard or a mapping off without a word. */
const EMPTY = Symbol('empty');

export function absolute(path: string, baseDir: string): string {
  return /^~[/\\]/.test(path) ? resolve(homedir(), path.slice(2)) : resolve(baseDir, path);
}

function tidyLeaf(leaf: unknown, schemas: Schema[], spelling: () => string | undefined): unknown {
  const definitions = schemas.map(definitionOf).filter(({ type }) => !WRAPPERS.includes(type));
  const types = definitions.map(({ type }) => type as string);
  const only = (type: string): boolean => types.length > 0 && types.every((other) => other === type);

  if (leaf === null) {
    if (types.length === 0 || types.some((type) => ['null', 'nullable', 'unknown'].includes(type))) return leaf;
    // An empty block stays a block: `sync:` with nothing under it must not pass for no sync.
    if (types.includes('object') || types.includes('record')) return {};
    return schemas.some((schema) => /^(default|prefault)$/.test(definitionOf(schema).type)) ? undefined : EMPTY;
  }
  const wantsText = types.includes('string') && types.every((type) => ['string', 'array'].includes(type));
  if (wantsText && (typeof leaf === 'number' || typeof leaf === 'boolean')) return spelling() ?? String(leaf);
  // Coercion would read both as a number.
  if (only('number') && (typeof leaf === 'boolean' || String(leaf).trim() === '')) return Number.NaN;
  if (typeof leaf !== 'string') return leaf;
  const word = leaf.trim().toLowerCase();
  if (only('boolean') && /^(true|yes|on|false|no|off)$/.test(word)) return /^(true|yes|on)$/.test(word);
  if (types.includes('string')) return leaf;
  const choices = definitions.flatMap((one): unknown[] =>
    one.type === 'enum' ? Object.values(one.entries) : one.type === 'literal' ? [...one.values] : [],
  );
  return choices.find((choice) => typeof choice === 'string' && choice.toLowerCase() === word) ?? leaf;
}

/**
 * Reads each value as the type that its setting wants, where that is certain: `token: 12345` is text, `INFO` is `info`,
 * and a setting left empty has its default. Makes the paths of files absolute.
 */
export function tidy(
  data: unknown,
  schema: Schema,
  baseDir: string,
  spellingOf: (path: Path) => string | undefined,
  problems: Problem[],
): unknown {
  return mapLeaves(data, (leaf, path) => {
    const schemas = schemasAt(schema, path);
    const value = leaf === undefined ? leaf : tidyLeaf(leaf, schemas, () => spellingOf(path));
    if (value === EMPTY) {
      problems.push({ path, message: 'has no value; give it one, or remove it' });
      return undefined;
    }
    return typeof value === 'string' && value !== '' && isFilePath(schemas) ? absolute(value, baseDir) : value;
  });
}
