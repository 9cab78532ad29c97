import { type BodyLimits, identityMapping, type Mapping, type MappingSpec, type Mappings } from '../../../acl/index.js';
import type { MigrationConfig } from '../../../config/schema.js';
import { isDatabase } from '../../../config/sections/database.js';
import type { SyncConfig } from '../../../config/sections/sync.js';
import type { UpstreamConfig } from '../../../config/sections/upstream.js';
import type { Side } from '../../../config/values.js';
import type { Store } from '../../store/types.js';
import type { Caller } from '../../upstream/types.js';
import type { Clock } from '../clock.js';
import { CheckedSide } from './checked-side.js';
import type { Health } from './health.js';
import { HttpSide } from './http/http-side.js';
import { type KeyField, KeyFinder, keyFieldsOf, withOwnNames } from './key-fields.js';
import { KeyFormat } from './key-format.js';
import type { EntitySide, SideAccess } from './side.js';
import { createSqlSide } from './sql/sql-side.js';

export interface SidesOptions {
  name: string;
  migration: MigrationConfig;
  config: SyncConfig;
  upstreams: Record<Side, UpstreamConfig>;
  callers: Record<Side, Caller>;
  health: Health;
  limits: BodyLimits;
  store: Store;
  clock: Clock;
  mappings: Mappings;
  specs: Record<string, MappingSpec>;
  /** In place of the ways that the configuration names, as for a simulation. */
  access?: Partial<Record<Side, SideAccess>>;
}

function mappingOf({ config, mappings }: SidesOptions): Mapping {
  return (config.mapping === undefined ? undefined : mappings.get(config.mapping)) ?? identityMapping;
}

function accessTo(side: Side, options: SidesOptions, keys: KeyFormat, finder: KeyFinder): SideAccess {
  const { migration, config, upstreams, callers, limits, clock, mappings } = options;
  const settings = config[side];
  const { timeout, url: urls } = upstreams[side];
  if (isDatabase(settings)) return createSqlSide({ side, settings, migration, mapping: mappingOf(options) });
  return new HttpSide({
    side,
    endpoints: settings,
    caller: callers[side],
    limits,
    keys,
    timeout,
    urls,
    clock,
    writeMapping: settings.writeMapping === undefined ? undefined : mappings.get(settings.writeMapping),
    holdsKey: (document, key) => finder.fields().length === 0 || finder.find(document, key).at !== undefined,
  });
}

export function createSides(options: SidesOptions): Record<Side, EntitySide> {
  const { migration, config, specs } = options;
  const format = new KeyFormat(migration);
  const mapping = mappingOf(options);
  const stated = keyFieldsOf(migration, specs);
  const spec = config.mapping === undefined ? undefined : specs[config.mapping];
  // A database names its key's column only once it has been reached. The other side's field may follow from it.
  const fieldsOf = (side: Side): (() => KeyField[]) => {
    const shape = side === 'legacy' ? 'modern' : 'legacy';
    let [places, complete] = [withOwnNames(side, stated[side], spec), config[side].key !== undefined];
    return () => {
      const [own, fields] = [sides[side].access.keyFields, sides[shape].access.keyFields];
      if (own) return [{ fields: own, shape: side, inferred: false }];
      if (fields && !complete)
        [places, complete] = [withOwnNames(side, [...stated[side], { fields, shape, inferred: true }], spec), true];
      return places;
    };
  };
  const make = (side: Side): EntitySide => {
    const finder = new KeyFinder(side, fieldsOf(side), format, mapping);
    const access = options.access?.[side] ?? accessTo(side, options, format, finder);
    return new CheckedSide({ ...options, format, finder, access });
  };
  const sides: Record<Side, EntitySide> = { legacy: make('legacy'), modern: make('modern') };
  return sides;
}
