import type { Logger } from 'pino';
import type { Mapping } from '../../acl/index.js';
import type { MigrationConfig } from '../../config/schema.js';
import type { SyncConfig } from '../../config/sections/sync.js';
import type { Side } from '../../config/values.js';
import type { Meter } from '../observe/types.js';
import type { Store } from '../store/types.js';
import type { Toggles } from '../toggles/types.js';
import type { Clock } from './clock.js';
import type { Shapes } from './copy/shapes.js';
import type { Keys } from './keys.js';
import type { Health } from './sides/health.js';
import type { EntitySide } from './sides/side.js';
import type { UnseenRoute } from './types.js';

export { mayWriteLegacy } from './keys.js';
export { other } from './rules/record.js';

/** What every part of one migration's sync works with. */
export interface Context {
  name: string;
  migration: MigrationConfig;
  config: SyncConfig;
  /** The one in `sync.mapping`. */
  mapping: Mapping;
  /** Milliseconds that a client's request may take. A side's own `timeout` is for copies, which may go to its database. */
  timeouts: Record<Side, number>;
  store: Store;
  keys: Keys;
  toggles: Toggles;
  sides: Record<Side, EntitySide>;
  health: Health;
  shapes: Shapes;
  /** `superseded` says why this proxy must not copy, while another that shares the store has a newer mapping. */
  terms: { superseded(): string | undefined };
  routes: { unseen(): Promise<UnseenRoute[]> };
  meter: Meter;
  log: Logger;
  clock: Clock;
  /** Aborted when background work must stop. */
  closing: AbortSignal;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
