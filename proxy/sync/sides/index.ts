import type { BodyLimits, MappingSpec, Mappings } from '../../../acl/index.js';
import type { MigrationConfig } from '../../../config/schema.js';
import { isDatabase } from '../../../config/sections/database.js';
import type { SyncConfig } from '../../../config/sections/sync.js';
import type { UpstreamConfig } from '../../../config/sections/upstream.js';
import type { Side } from '../../../config/values.js';
import { normaliseKey } from '../../routing/index.js';
import type { Store } from '../../store/types.js';
import type { Caller } from '../../upstream/types.js';
import type { Clock } from '../clock.js';
import type { Health } from './health.js';
import { HttpSide } from './http/http-side.js';
import type { EntitySide } from './side.js';

export interface SideOptions {
  side: Side;
  migration: MigrationConfig;
  config: SyncConfig;
  upstream: UpstreamConfig;
  caller: Caller;
  health: Health;
  limits: BodyLimits;
}

export function createSide({ side, migration, config, upstream, caller, health, limits }: SideOptions): EntitySide {
  const settings = config[side];
  if (isDatabase(settings)) throw new Error(`sync.${side} cannot be a database.`);
  const normalise = (key: string): string => normaliseKey(key, migration.keys) ?? key;
  const { timeout, url: urls } = upstream;
  return new HttpSide({ side, endpoints: settings, caller, health, limits, timeout, urls, normalise });
}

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
}

export function createSides(options: SidesOptions): Record<Side, EntitySide> {
  const make = (side: Side): EntitySide =>
    createSide({ ...options, side, upstream: options.upstreams[side], caller: options.callers[side] });
  return { legacy: make('legacy'), modern: make('modern') };
}
