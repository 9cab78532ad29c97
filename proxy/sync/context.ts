import type { Logger } from 'pino';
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

/** What every part of one migration's sync works with. */
export interface Context {
  name: string;
  migration: MigrationConfig;
  config: SyncConfig;
  store: Store;
  keys: Keys;
  toggles: Toggles;
  sides: Record<Side, EntitySide>;
  health: Health;
  shapes: Shapes;
  meter: Meter;
  log: Logger;
  clock: Clock;
  /** Aborted when background work must stop. */
  closing: AbortSignal;
}

export function other(side: Side): Side {
  return side === 'legacy' ? 'modern' : 'legacy';
}

/** With `sync` off, and after retirement, the proxy writes nothing to legacy. */
export function mayWriteLegacy(toggles: Toggles): boolean {
  return toggles.values().sync && !toggles.retired();
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
