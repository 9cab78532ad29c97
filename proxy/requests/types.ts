import type { Logger } from 'pino';
import type { Translator } from '../../acl/index.js';
import type { Config, MigrationConfig } from '../../config/schema.js';
import type { Side } from '../../config/values.js';
import type { Guards } from '../guards/types.js';
import type { Meter, Observer } from '../observe/types.js';
import type { Route, Router } from '../routing/types.js';
import type { Shadow } from '../shadow/types.js';
import type { Ownership } from '../sync/types.js';
import type { Toggles } from '../toggles/types.js';
import type { Destination } from './forward.js';
import type { Trust } from './peer.js';

/** One migration, as the request path sees it. */
export interface Migration {
  readonly name: string;
  readonly config: MigrationConfig;
  readonly sides: Record<Side, Destination>;
  readonly toggles: Toggles;
  readonly meter: Meter;
  readonly shadow: Shadow;
  /** Undefined without a `sync` block. */
  readonly ownership: Ownership | undefined;
  readonly translators: ReadonlyMap<Route, Translator | undefined>;
}

/** All that serves requests under one configuration. A request keeps the one that it arrived under. */
export interface Facade {
  readonly config: Config;
  readonly trust: Trust;
  readonly router: Router;
  readonly guards: Guards | undefined;
  /** Gets what no route matches. */
  readonly legacy: Destination;
  readonly migrations: ReadonlyMap<string, Migration>;
  readonly observer: Observer;
  readonly log: Logger;
}

export interface RunningProxy {
  /** Where clients connect, with the port that was really taken. */
  readonly url: string;
  readonly adminUrl: string;
  /** The admin API's token, configured or generated. */
  readonly token: string;
  /** Changes to a new configuration without dropping a connection. If it rejects, the old one stays in force. */
  reload(config: Config): Promise<void>;
  /** Fails readiness, finishes what is in flight within `shutdown.deadline`, and releases everything. */
  close(): Promise<void>;
}
