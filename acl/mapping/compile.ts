import { type Conversion, unchanged } from '../convert/conversion.js';
import { SQL_FORMATS } from '../convert/date-formats.js';
import { sqlSpelling } from '../convert/dates.js';
import { conversionOf, joined, withNullAs } from '../convert/index.js';
import { lineEnds } from '../convert/line-endings.js';
import { type FieldOptions, optionsOf } from '../spec/field.js';
import type { MappingSpec } from '../spec/mapping.js';
import { mappingsOfMapping } from '../spec/references.js';
import type { FieldCoverage, Mapping, Mappings, Value } from '../types.js';
import { splitPath } from '../values/fields.js';
import { declaredShape } from './declared.js';
import { loadModule } from './modules.js';
import { scriptedShape } from './scripted.js';
import type { Rule, Shape, Side } from './shape.js';

/** For two sides with one shape. Every field is covered, so an overlay leaves nothing of the old document. */
export const identityMapping: Mapping = {
  toModern: unchanged,
  toLegacy: unchanged,
  overlay: (_side: Side, state: Value): Value => state,
  normalise: unchanged,
  omits: () => false,
  coverage: () => ({ listed: true, unlisted: [] }),
  dropsUnasked: false,
  names: undefined,
};

async function ownConversion({ module, export: name, only }: FieldOptions): Promise<Conversion | undefined> {
  if (module === undefined) return undefined;
  const { toModern, toLegacy } = await loadModule(module, name, only);
  return {
    toModern: (value: Value): Value => toModern(value, value, false),
    toLegacy: (value: Value): Value => toLegacy(value, value, false),
  };
}

function withLineEnds({ toModern, toLegacy }: Conversion): Conversion {
  return {
    toModern: (value: Value): Value => toModern(lineEnds.modern(value)),
    toLegacy: (value: Value): Value => lineEnds.legacy(toLegacy(value)),
  };
}

function spellingOf(options: FieldOptions): Rule['spelling'] {
  if (SQL_FORMATS.has(options.date ?? '')) return { legacy: sqlSpelling(options.date as string, options) };
  return options.lineEndings === 'crlf' ? lineEnds : undefined;
}

async function ruleOf(path: string, options: FieldOptions, shapes: Map<string, Shape>): Promise<Rule> {
  const values = conversionOf(options, await ownConversion(options));
  const nested = options.each ?? options.mapping;
  const conversion = withNullAs(options.split ? joined(values, options.split) : values, options.nullAs);
  return {
    paths: { legacy: splitPath(path), modern: options.to === undefined ? undefined : splitPath(options.to) },
    conversion: options.lineEndings === 'crlf' ? withLineEnds(conversion) : conversion,
    nested: nested === undefined ? undefined : () => shapes.get(nested) as Shape,
    list: options.each !== undefined || (options.list && !options.split),
    only: options.only,
    defaults: { legacy: options.legacyDefault as Value, modern: options.default as Value },
    constant: options.constant as Value,
    omitNull: options.omitNull,
    spelling: spellingOf(options),
  };
}

async function shapeOf(spec: MappingSpec, shapes: Map<string, Shape>): Promise<Shape> {
  const rules: Rule[] = [];
  const { omitNull, lineEndings } = spec;
  for (const [path, field] of Object.entries(spec.fields)) {
    const options = optionsOf(field);
    rules.push(await ruleOf(path, options.to === undefined ? options : { omitNull, lineEndings, ...options }, shapes));
  }
  for (const [path, field] of Object.entries(spec.modernOnly)) {
    rules.push({
      paths: { modern: splitPath(path) },
      conversion: identityMapping,
      defaults: { modern: field?.default as Value },
      constant: field?.constant as Value,
    });
  }
  const declared = declaredShape(rules, spec);
  if (spec.module === undefined) return declared;
  return scriptedShape(await loadModule(spec.module, spec.export), rules.length > 0 ? declared : undefined);
}

/** Whether a mapping, or one that it uses, lets a side spell one value in several ways. */
function allowsSpellings(name: string, specs: Record<string, MappingSpec>): boolean {
  const used = new Set([name]);
  for (const each of used) for (const inner of mappingsOfMapping(specs[each] as MappingSpec)) used.add(inner.name);
  return [...used]
    .map((each) => specs[each] as MappingSpec)
    .flatMap((spec): FieldOptions[] => [spec, ...Object.values(spec.fields).map(optionsOf)])
    .some(({ omitNull, lineEndings, date }) => omitNull || lineEndings || SQL_FORMATS.has(date ?? ''));
}

function mappingOf(shape: Shape, normalises: boolean): Mapping {
  return {
    toModern: (legacy: Value, options?: { partial: boolean }): Value =>
      shape.translate('toModern', legacy, options?.partial === true),
    toLegacy: (modern: Value): Value => shape.translate('toLegacy', modern, false),
    overlay: (side: Side, state: Value, document: Value | undefined): Value =>
      shape.merge(side, side === 'modern' ? shape.translate('toModern', state, false) : state, document),
    normalise: normalises
      ? (payload: Value, side: Side = 'legacy'): Value => shape.normalise(side, payload)
      : unchanged,
    omits: shape.omits,
    coverage(legacy: Value, path: string[]): FieldCoverage {
      const found: FieldCoverage = { listed: false, unlisted: [] };
      shape.coverage(legacy, path, found);
      return found;
    },
    dropsUnasked: shape.dropsUnasked,
    names: shape.names,
  };
}

/** Does all the work that needs no payload, and loads users' modules, whose paths must be absolute. */
export async function compileMappings(specs: Record<string, MappingSpec>): Promise<Mappings> {
  const shapes = new Map<string, Shape>();
  for (const [name, spec] of Object.entries(specs)) {
    try {
      const unknown = mappingsOfMapping(spec).find((reference) => !Object.hasOwn(specs, reference.name));
      if (unknown)
        throw new Error(`${unknown.path.join('.')} names the mapping "${unknown.name}", which is not defined`);
      shapes.set(name, await shapeOf(spec, shapes));
    } catch (error) {
      throw new Error(`mappings.${name}: ${(error as Error).message}`, { cause: error });
    }
  }
  return new Map([...shapes].map(([name, shape]) => [name, mappingOf(shape, allowsSpellings(name, specs))]));
}
