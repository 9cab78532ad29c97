import {
  asCarried,
  type Mapping,
  type MappingSpec,
  mappingsOfMapping,
  splitPath,
  stringifyJson,
  type Value,
} from '../../../acl/index.js';
import { optionsOf } from '../../../acl/spec/field.js';
import type { MigrationConfig } from '../../../config/schema.js';
import { isDatabase } from '../../../config/sections/database.js';
import type { SyncConfig } from '../../../config/sections/sync.js';
import type { Side } from '../../../config/values.js';
import { createDiffer, type Differ } from '../../diff/index.js';
import { compileRules } from '../../diff/rules.js';
import { ABSENT, type Field, type Uneven } from '../rules/record.js';
import { fieldsOf, valueAt } from './fields.js';
import { type MappedColumns, mappedColumns } from './mapped-columns.js';
import { asRowsAllow } from './row-nulls.js';
import { digest } from './tokens.js';

export interface ShapesOptions {
  migration: MigrationConfig;
  config: SyncConfig;
  mapping: Mapping;
  /** What the mappings were compiled from. */
  specs: Record<string, MappingSpec>;
  legacyFormat(): string;
}

export function textOf(state: Value | undefined): string {
  return state === undefined ? ABSENT : stringifyJson(state);
}

export function digestAt(state: Value | undefined, field: Field): string | null {
  const value = valueAt(state, field);
  return value === undefined ? null : digest(stringifyJson(value));
}

/** A digest of all that decides how a copy reads and compares an entity. Stored records hold it: keep it stable. */
function termsOf({ migration, config, specs }: ShapesOptions, ignore: string[]): string {
  const used = new Map([[config.mapping, specs[config.mapping ?? '']]]);
  for (const spec of used.values()) {
    for (const { name } of spec ? mappingsOfMapping(spec) : []) used.set(name, specs[name]);
  }
  const terms = [[...used.values()], { ...migration.compare, ignore }];
  // A module's path differs from one machine to the next.
  return digest(JSON.stringify(terms, (name, value) => (name === 'module' ? true : value)));
}

function listedBy(name: string | undefined, specs: ShapesOptions['specs'], outer: string[] = []): Field[] {
  if (name === undefined || outer.includes(name)) return [];
  return Object.entries(specs[name]?.fields ?? {}).flatMap(([path, field]) => {
    const { each, mapping = each } = optionsOf(field);
    const inner = listedBy(mapping, specs, [...outer, name]);
    return [[], ...inner].map((rest) => [...splitPath(path), ...rest]);
  });
}

/** Every copy raises a side's version column, so the sides can never agree on it. Gives paths in the legacy shape. */
function versionPaths({ config, specs }: ShapesOptions): string[] {
  const [legacy, modern] = [config.legacy, config.modern].map((side) => (isDatabase(side) ? side.version : undefined));
  const fields = Object.entries(specs[config.mapping ?? '']?.fields ?? {});
  const mapped = modern && (fields.find(([, field]) => optionsOf(field).to === modern)?.[0] ?? modern);
  return [legacy, mapped].flatMap((name) => (name === undefined ? [] : [`[${JSON.stringify(name)}]`]));
}

type FieldDiffer = (a: Value, b: Value) => readonly Field[];

/** The steps of a copy ask about the same two states in turn, and no state is ever changed in place. */
function rememberingLast(differ: Differ): FieldDiffer {
  let last: { a: Value; b: Value; fields: Field[] } | undefined;
  return (a, b) => {
    if (last?.a !== a || last.b !== b) last = { a, b, fields: a === b ? [] : fieldsOf(differ(a, b)) };
    return last.fields;
  };
}

/** Turns either side's documents into states in the legacy shape and back, and compares states. */
export class Shapes {
  /** Changes with the mapping and the rules of comparison, under which alone an agreed state has its meaning. */
  readonly terms: string;
  /** The paths that the configuration tells copies to ignore. */
  readonly ignore: string[];
  /** The fields that the mapping lists and brings back to legacy. */
  readonly fields: Field[];
  private readonly mapping: Mapping;
  private readonly columns: MappedColumns | undefined;
  private readonly differs: Record<'ruled' | 'ignoring' | 'exact', FieldDiffer>;

  constructor(private readonly options: ShapesOptions) {
    const { migration, config, mapping, specs } = options;
    this.mapping = mapping;
    this.columns = config.mapping && isDatabase(config.legacy) ? mappedColumns(config.mapping, specs) : undefined;
    this.ignore = [...migration.compare.ignore, ...config.ignore];
    this.fields = listedBy(config.mapping, specs).filter((field) => !mapping.omits(field));
    this.terms = termsOf(options, this.ignore);
    const ignore = [...this.ignore, ...versionPaths(options), ...(this.columns?.insertOnly ?? [])];
    const differ = (rules: Parameters<typeof createDiffer>[0]): FieldDiffer =>
      rememberingLast(asRowsAllow(createDiffer(rules), config));
    const exact = differ({});
    const ruled = { ...migration.compare, ignore };
    this.differs = {
      ruled: compileRules(ruled).none ? exact : differ(ruled),
      ignoring: this.ignore.length === 0 ? exact : differ({ ignore: this.ignore }),
      exact,
    };
  }

  /** The state as legacy would give it: where legacy speaks XML or forms, every value is text. */
  stateOf(side: Side, document: Value): Value {
    const state = side === 'modern' ? this.mapping.toLegacy(document) : (this.columns?.of(document) ?? document);
    return asCarried(this.mapping.normalise(state), this.options.legacyFormat());
  }

  /** The document that a side should hold for a state, given the one that it holds now. */
  documentFor(side: Side, state: Value, document: Value | undefined): Value {
    return this.mapping.overlay(side, state, document);
  }

  /** The fields in which the sides are left different, with what each holds there. */
  uneven(ownerSide: Side, owner: Value, follower: Value): Uneven[] {
    const [legacy, modern] = ownerSide === 'legacy' ? [owner, follower] : [follower, owner];
    const fields = this.unequal(owner, follower);
    return fields.map((field) => ({ field, legacy: digestAt(legacy, field), modern: digestAt(modern, field) }));
  }

  /** The fields that differ, with the rules of comparison applied. */
  differing(a: Value, b: Value): Field[] {
    return [...this.differs.ruled(a, b)];
  }

  /** The fields that differ, with the ignore rules alone applied. */
  unignored(a: Value, b: Value): Field[] {
    return [...this.differs.ignoring(a, b)];
  }

  /** The fields that differ at all. */
  unequal(a: Value, b: Value): Field[] {
    return [...this.differs.exact(a, b)];
  }

  /** Equal in ignored fields too. */
  identical(a: Value, b: Value): boolean {
    return this.differs.exact(a, b).length === 0;
  }
}
