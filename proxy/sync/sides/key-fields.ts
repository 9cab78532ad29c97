import { type Fields, isFields, type Mapping, type MappingSpec, type Value } from '../../../acl/index.js';
import { optionsOf } from '../../../acl/spec/field.js';
import type { MigrationConfig } from '../../../config/schema.js';
import { isDatabase } from '../../../config/sections/database.js';
import type { KeyFields } from '../../../config/sections/sync.js';
import type { Side } from '../../../config/values.js';
import type { KeyFormat } from './key-format.js';

/** A place where an entity may hold its key. */
export interface KeyField {
  fields: KeyFields;
  /** The side in whose shape `fields` is given. A document of the other side is translated first. */
  shape: Side;
  /** Only guessed from other settings, so a side need not have it. */
  inferred: boolean;
}

/** As `sync.SIDE.key`: the entities do not hold their key. */
export const NO_KEY = 'none';

type Source = string | Record<string, string> | undefined;

function mapFields(fields: KeyFields, change: (path: string) => string | undefined): KeyFields[] {
  if (typeof fields === 'string') return [change(fields) ?? []].flat();
  const changed = Object.entries(fields).flatMap(([part, path]) => {
    const to = change(path);
    return to === undefined ? [] : [[part, to]];
  });
  return changed.length > 0 ? [Object.fromEntries(changed)] : [];
}

function inBody(source: Source): KeyFields[] {
  return source ? mapFields(source, (place) => /^body\.(.+)/.exec(place)?.[1]) : [];
}

/** What a side's own settings say, and for legacy what the routes and the mapping say, since they use its shape. */
function hintsOf({ sync, routes }: MigrationConfig, side: Side, specs: Record<string, MappingSpec>): KeyFields[] {
  const settings = sync?.[side];
  if (!settings || settings.key === NO_KEY) return [];
  if (settings.key !== undefined) return [settings.key];
  const hints = side === 'legacy' ? routes.flatMap((route) => inBody(route.creates)) : [];
  const mappingKey = side === 'legacy' && sync.mapping !== undefined ? specs[sync.mapping]?.key : undefined;
  if (mappingKey) hints.push(mappingKey);
  if (isDatabase(settings)) return hints;
  if (settings.list && settings.list.key !== '.') hints.unshift(settings.list.key);
  const prefix = `${settings.envelope}.`;
  const unwrapped = (path: string): string | undefined => (path.startsWith(prefix) ? path.slice(prefix.length) : path);
  return hints.flatMap((fields) => mapFields(fields, unwrapped));
}

/** Where each side's entities may hold their key; nowhere if nothing tells. */
export function keyFieldsOf(migration: MigrationConfig, specs: Record<string, MappingSpec>): Record<Side, KeyField[]> {
  const of = (side: Side): KeyField[] => {
    const configured = migration.sync?.[side].key;
    if (configured !== undefined)
      return configured === NO_KEY ? [] : [{ fields: configured, shape: side, inferred: false }];
    const shapes = side === 'legacy' ? (['legacy', 'modern'] as const) : (['modern', 'legacy'] as const);
    const all = shapes.flatMap((shape) =>
      hintsOf(migration, shape, specs).map((fields) => ({ fields, shape, inferred: true })),
    );
    return [...new Map(all.map((field) => [JSON.stringify(field), field])).values()];
  };
  return { legacy: of('legacy'), modern: of('modern') };
}

/** Puts the side's own name for a field before the other side's, which spares most reads a translation. */
export function withOwnNames(side: Side, places: KeyField[], spec: MappingSpec | undefined): KeyField[] {
  const pairs = Object.entries(spec?.fields ?? {}).map(([legacy, field]) => ({ legacy, modern: optionsOf(field).to }));
  return places.flatMap((place) => {
    if (place.shape === side) return place;
    const renamed = mapFields(place.fields, (path) => pairs.find((pair) => pair[place.shape] === path)?.[side]);
    return [...renamed.map((fields) => ({ ...place, fields, shape: side })), place];
  });
}

export function nameOfFields(fields: KeyFields): string {
  return typeof fields === 'string' ? fields : Object.values(fields).join(' and ');
}

/** XML has one root element, and some JSON follows it. */
export function insideRoot(document: Value | undefined): Fields | undefined {
  if (!isFields(document)) return undefined;
  const names = Object.keys(document);
  const root = names.length === 1 ? document[names[0] as string] : undefined;
  return isFields(root) ? root : undefined;
}

export interface KeySighting {
  /** Where the document holds the key that was asked for. */
  at?: KeyField;
  /** Otherwise, the key that it holds in its place. */
  otherKey?: string | undefined;
}

/** Looks for a key in one side's documents. */
export class KeyFinder {
  constructor(
    private readonly side: Side,
    /** Asked each time: a database names its primary key only once it has been reached. */
    readonly fields: () => KeyField[],
    private readonly format: KeyFormat,
    private readonly mapping: Mapping,
  ) {}

  find(document: Value, key: string): KeySighting {
    const known = this.format.partsOf(key);
    let otherKey: string | undefined;
    for (const field of this.fields()) {
      const shaped = this.inShape(document, field.shape);
      const held =
        this.format.keyIn(shaped, field.fields, known) ??
        this.format.keyIn(insideRoot(shaped) ?? null, field.fields, known);
      if (held === key) return { at: field };
      otherKey ??= held;
    }
    return { otherKey };
  }

  private inShape(document: Value, shape: Side): Value {
    if (shape === this.side) return document;
    try {
      return shape === 'legacy' ? this.mapping.toLegacy(document) : this.mapping.toModern(document, { partial: true });
    } catch {
      return null;
    }
  }
}
