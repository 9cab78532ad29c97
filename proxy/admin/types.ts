import type { Logger } from 'pino';
import type { Config } from '../../config/schema.js';
import type { Observer } from '../observe/types.js';
import type { Ramp } from '../ramp/types.js';
import type { Router } from '../routing/types.js';
import type { Shadow } from '../shadow/types.js';
import type { SyncOperations } from '../sync/types.js';
import type { MigrationToggles } from '../toggles/types.js';

/** The running parts of one migration. */
export interface MigrationParts {
  toggles: MigrationToggles;
  ramp: Ramp;
  shadow: Pick<Shadow, 'report' | 'reset'>;
  /** Undefined where the migration has no `sync` block. */
  sync: SyncOperations | undefined;
}

/** What the wiring supplies. The functions are asked on every call, so they give what the last reload left. */
export interface AdminContext {
  log: Logger;
  observer: Pick<Observer, 'metrics' | 'series' | 'busiestPaths' | 'usage'>;
  /** From `resolveToken`. */
  token(): string;
  /** False before the proxy serves clients, and once it is shutting down. */
  ready(): boolean;
  config(): Config;
  router(): Router;
  migration(name: string): MigrationParts | undefined;
}
