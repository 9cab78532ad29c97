import type { Logger } from 'pino';
import type { RawHeaders, Translator } from '../../acl/index.js';
import type { Config, MigrationConfig } from '../../config/schema.js';
import type { Side } from '../../config/values.js';
import type { Access, CallerCache, Guards } from '../guards/index.js';
import type { Meter, Observer } from '../observe/types.js';
import type { Route, Router } from '../routing/types.js';
import type { Shadow } from '../shadow/types.js';
import type { Ownership } from '../sync/types.js';
import type { Toggles } from '../toggles/types.js';
import type { Destination } from './forward.js';
import type { Inbound } from './inbound.js';
import type { Trust } from './peer.js';

/** One migration, as the request path sees it. What is optional is left out where it is switched off. */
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
  readonly access?: Access | undefined;
  /** Told the host of each request that has a key. */
  readonly noteHost?: ((host: string | undefined) => void) | undefined;
  /** Each route's latest GET that succeeded, to be repeated without its credentials. */
  readonly latestReads?: Map<Route, Inbound> | undefined;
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
  /** By which this proxy knows a request that it has forwarded before. */
  readonly loopName?: string | undefined;
  /** The ledgers that capture legacy's changes, if there are any. */
  readonly capturing?: readonly Ownership[] | undefined;
  /** With `identity`: its cache, and what removes its headers from a client's request. */
  readonly callers?: CallerCache | undefined;
  readonly unforged?: ((headers: RawHeaders) => RawHeaders) | undefined;
}
