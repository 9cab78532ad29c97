import { DEEPEST } from '../codecs/json.js';
import type { Direction } from '../convert/conversion.js';
import { LimitError, refuse, TranslationError, within } from '../errors.js';
import type { Fields, Value } from '../types.js';
import { isFields, setField } from '../values/fields.js';
import { isNumber, numberFrom } from '../values/numbers.js';
import { importModule } from './module-file.js';

/** The second argument of a user's function. */
export interface ModuleContext {
  /** The value as it came, before the mapping's `fields` were applied. */
  source: Value;
  /** The payload names only the fields that change. */
  partial: boolean;
  /** Makes a number that keeps every digit of the text. */
  number(text: string): Value;
}

export type UserModule = Record<Direction, (value: Value, source: Value, partial: boolean) => Value>;

/** A deep copy that holds only what a payload can, so that user code neither changes our values nor leaks its own. */
function plainCopy(value: unknown, depth: number): Value {
  if (depth > DEEPEST) refuse('was given an endless value by its module');
  if (typeof value === 'bigint') return numberFrom(String(value));
  if (typeof value === 'number' && !Number.isFinite(value)) refuse(`was given ${value} by its module`);
  if (value === null || typeof value === 'string' || typeof value === 'boolean' || isNumber(value)) return value;
  if (Array.isArray(value)) return Array.from(value, (item) => plainCopy(item ?? null, depth + 1));
  if (value instanceof Date) return value.toJSON() ?? refuse('was given an invalid date by its module');
  if (value instanceof Promise) {
    value.catch(() => {});
    refuse('was given a promise by its module, whose functions must not be async');
  }
  if (!isFields(value) || Symbol.iterator in value) refuse('was given no JSON value by its module');
  const copy: Fields = {};
  for (const [name, field] of Object.entries(value)) {
    try {
      if (field !== undefined) setField(copy, name, plainCopy(field, depth + 1));
    } catch (error) {
      throw depth < 8 ? within(name, error) : error;
    }
  }
  return copy;
}

function guarded(convert: (value: Value, context: ModuleContext) => unknown): UserModule[Direction] {
  return (value: Value, source: Value, partial: boolean): Value => {
    try {
      const context = { source: plainCopy(source, 0), partial, number: numberFrom };
      return plainCopy(convert(plainCopy(value, 0), context), 0);
    } catch (error) {
      if (error instanceof TranslationError || error instanceof LimitError) throw error;
      const { field, message = error } = Object(error);
      throw new TranslationError(typeof field === 'string' ? field : '', `was refused by its module: ${message}`, {
        cause: error,
      });
    }
  };
}

/** Loads an ES or CommonJS module by its absolute path. A one-way field needs only its own direction. */
export async function loadModule(file: string, name: string | undefined, only?: Direction): Promise<UserModule> {
  const loaded = await importModule(file);
  const holders = [loaded, loaded.default].map((holder) => Object(name === undefined ? holder : Object(holder)[name]));
  const find = (direction: Direction): UserModule[Direction] => {
    const holder = holders.find((candidate) => typeof candidate[direction] === 'function');
    if (holder) return guarded(holder[direction].bind(holder));
    if (only !== undefined && only !== direction) return () => refuse(`is translated only ${only}`);
    throw new Error(`the module ${file} exports no function ${name === undefined ? '' : `${name}.`}${direction}`);
  };
  return { toModern: find('toModern'), toLegacy: find('toLegacy') };
}
