import type { Logger } from 'pino';
import { compileMappings, createTranslator, type Mappings } from '../../acl/index.js';
import type { Config, MigrationConfig } from '../../config/schema.js';
import { identityOf } from '../../config/sections/identity.js';
import { type UpstreamConfig, withDefaultsOf } from '../../config/sections/upstream.js';
import type { Side } from '../../config/values.js';
import type { MigrationParts } from '../admin/types.js';
import { CallerCache, createAccess, createGuards, forgeryFilter } from '../guards/index.js';
import type { ReadAnonymously } from '../guards/types.js';
import type { Observer } from '../observe/types.js';
import { createRamp } from '../ramp/index.js';
import { readAnonymously } from '../requests/anonymous-reads.js';
import type { Destination } from '../requests/forward.js';
import { createLoopName } from '../requests/loop.js';
import { watchHosts } from '../requests/migration/hosts.js';
import { createTrust } from '../requests/peer.js';
import type { Facade, Migration } from '../requests/types.js';
import { createRouter, type Router } from '../routing/index.js';
import { createShadow } from '../shadow/index.js';
import type { Store } from '../store/types.js';
import { createSync } from '../sync/index.js';
import { refuseMeetingRanges } from '../sync/sides/sql/startup.js';
import type { SyncStatus } from '../sync/types.js';
import type { ToggleRegistry } from '../toggles/index.js';
import { createUpstream, type Upstream, type UpstreamOptions } from '../upstream/index.js';
import { createRelocate } from '../upstream/location.js';
import { checkKeying, rememberKeying } from './keying.js';

/** The parts that outlast a reload. */
export interface Lasting {
  log: Logger;
  store: Store;
  board: ToggleRegistry;
  observer: Observer;
}

/** Everything that one configuration gives rise to. */
export interface Generation {
  facade: Facade;
  parts: ReadonlyMap<string, MigrationParts>;
  /** Starts the relays. Call once the generation before it has closed. */
  start(): void;
  /** Stops background work. Requests under way, and even later ones, are still served. */
  close(): Promise<void>;
}

/** What can be got ready, and can fail, before anything that is running is touched. */
type Prepared = Pick<Migration, 'name' | 'config' | 'sides' | 'translators'> & {
  copiers: Record<Side, Upstream> | undefined;
};

class Builder {
  readonly parts = new Map<string, MigrationParts>();
  readonly starts: (() => void)[] = [];
  private readonly workers: { close(): Promise<void> }[] = [];
  private readonly upstreams: Upstream[] = [];

  constructor(
    private readonly config: Config,
    private readonly lasting: Lasting,
    private readonly router: Router,
    private readonly mappings: Mappings,
  ) {}

  destination(side: Side, settings: UpstreamConfig, migration?: string): Destination {
    const upstream = this.upstream(withDefaultsOf(side, settings), {
      log: this.lasting.log.child({ migration, side }),
    });
    const { timeout, url } = settings;
    return { side, upstream, relocate: createRelocate(url), timeout, maxBody: this.config.limits.body };
  }

  prepare(name: string, config: MigrationConfig, sharedLegacy: Destination): Prepared {
    const routes = this.router.routes.filter((route) => route.migration === name);
    return {
      name,
      config,
      translators: new Map(
        routes.map((route) => [
          route,
          createTranslator(route.config, this.mappings, this.config.limits, config.routes),
        ]),
      ),
      sides: {
        legacy: config.legacy ? this.destination('legacy', config.legacy, name) : sharedLegacy,
        modern: this.destination('modern', config.modern, name),
      },
      copiers: config.sync && {
        legacy: this.upstream(config.legacy ?? this.config.legacy, { own: true }),
        modern: this.upstream(config.modern, { own: true }),
      },
    };
  }

  launch(
    { copiers, ...prepared }: Prepared,
    callers: CallerCache | undefined,
    readAnonymously: ReadAnonymously,
  ): Migration {
    const { config, router, mappings } = this;
    const { log, store, board, observer } = this.lasting;
    const { name, config: migration, sides } = prepared;
    const { legacy, limits } = config;
    const toggles = board.of(name);
    const meter = observer.meter(name);
    const sync =
      copiers &&
      createSync({
        name,
        migration: { ...migration, identity: identityOf(config, migration) },
        legacy,
        limits,
        store,
        toggles,
        sides: copiers,
        mappings,
        specs: config.mappings,
        meter,
        log,
        readAnonymously,
      });
    const syncStatus = sync && ((): Promise<SyncStatus> => sync.operations.status());
    const shadow = createShadow({ name, config, router, mappings, documents: store.documents, meter, log, sync });
    const breakers = { legacy: sides.legacy.upstream.breakerState, modern: sides.modern.upstream.breakerState };
    observer.watch(name, { toggles, breakers });
    const routes = [...prepared.translators.keys()];
    const ramp = createRamp({
      name,
      config: migration.ramp,
      routes,
      toggles,
      observer,
      store,
      syncStatus,
      readAnonymously,
      log,
    });
    this.workers.push(ramp, shadow, ...(sync ? [sync] : []));
    if (sync) this.starts.push(() => sync.start());
    this.parts.set(name, { toggles, ramp, shadow, sync: sync?.operations });
    const ownership = sync?.ownership;
    const delivered = ownership && ((key: string): Promise<boolean> => ownership.awaitDeliveryOf(key));
    const access = createAccess({ config, migration: name, legacy: sides.legacy.upstream, callers, delivered });
    const noteHost = watchHosts(migration, meter, log.child({ migration: name }));
    return { ...prepared, toggles, meter, shadow, ownership, access, noteHost, latestReads: new Map() };
  }

  async close(): Promise<void> {
    for (const result of await Promise.allSettled(this.workers.map((worker) => worker.close()))) {
      if (result.status === 'rejected') this.lasting.log.warn({ err: result.reason }, 'a part did not close cleanly');
    }
    // Not waited for: a stream may go on for hours after a reload.
    for (const upstream of this.upstreams) void upstream.close();
  }

  private upstream(settings: UpstreamConfig, options: UpstreamOptions): Upstream {
    const upstream = createUpstream(settings, { ...options, maxHeaderSize: this.config.limits.headers });
    this.upstreams.push(upstream);
    return upstream;
  }
}

/** Touches nothing that `previous` uses until the configuration is known to be usable. */
export async function createGeneration(config: Config, lasting: Lasting, previous?: Generation): Promise<Generation> {
  const { log, store, board, observer } = lasting;
  const router = createRouter(config);
  const builder = new Builder(config, lasting, router, await compileMappings(config.mappings));
  let touched = false;
  try {
    const guards = createGuards(config, log, previous?.facade.guards);
    const trust = createTrust(config.trustedProxies);
    const legacy = builder.destination('legacy', config.legacy);
    const prepared = Object.entries(config.migrations).map(([name, migration]) =>
      builder.prepare(name, migration, legacy),
    );
    await refuseMeetingRanges(config);
    await checkKeying(config, store, (name) => {
      const running = previous?.facade.migrations.get(name);
      return running?.ownership && running.toggles.values().percent;
    });
    touched = true;
    if (previous) await board.reload(config);
    await rememberKeying(config, store);
    const identifies = Object.values(config.migrations).some((migration) => identityOf(config, migration));
    const callers = identifies ? (previous?.facade.callers ?? new CallerCache()) : undefined;
    const migrations = new Map(
      prepared.map((each) => [
        each.name,
        builder.launch(each, callers, (key) => readAnonymously(facade, each.name, key)),
      ]),
    );
    const capturing = [...migrations.values()].flatMap(({ ownership }) => (ownership?.capturesLegacy ? ownership : []));
    const facade: Facade = {
      config,
      trust,
      router,
      guards,
      legacy,
      migrations,
      observer,
      log,
      callers,
      loopName: previous?.facade.loopName ?? createLoopName(),
      capturing: capturing.length > 0 ? capturing : undefined,
      unforged: forgeryFilter(config),
    };
    observer.watchPassThrough(legacy.upstream.breakerState);
    return {
      facade,
      parts: builder.parts,
      start() {
        for (const start of builder.starts) start();
      },
      close: () => builder.close(),
    };
  } catch (error) {
    await builder.close();
    if (touched && previous) await board.reload(previous.facade.config).catch(() => {});
    throw error;
  }
}
