import type { Logger } from 'pino';
import { type BodyLimits, identityMapping, type MappingSpec, type Mappings } from '../../acl/index.js';
import type { MigrationConfig } from '../../config/schema.js';
import type { UpstreamConfig } from '../../config/sections/upstream.js';
import type { Side } from '../../config/values.js';
import type { ReadAnonymously } from '../guards/types.js';
import type { Meter } from '../observe/types.js';
import type { Store } from '../store/types.js';
import type { Toggles } from '../toggles/types.js';
import type { Caller } from '../upstream/types.js';
import { takeAnnouncement } from './announcements.js';
import { createCapture } from './capture/index.js';
import type { CaptureLogs, MarkKey } from './capture/types.js';
import { type Clock, systemClock } from './clock.js';
import { Completeness } from './completeness.js';
import type { Context } from './context.js';
import { Copier } from './copy/copier.js';
import { Inserts } from './copy/inserts.js';
import type { Tools } from './copy/options.js';
import { Shapes } from './copy/shapes.js';
import { Creates } from './creates.js';
import { Delivery } from './delivery.js';
import { Faults } from './faults.js';
import { forget } from './forget.js';
import { Handover } from './handover.js';
import { Erasure } from './harm/erasure.js';
import { KeptVersions } from './harm/kept-versions.js';
import { NewStoreCheck } from './harm/new-store.js';
import { Restore } from './harm/restore.js';
import { UnexplainedChanges } from './harm/unexplained.js';
import { createJobs } from './jobs/index.js';
import { Keys } from './keys.js';
import { Mover } from './mover.js';
import { createOperations } from './operations.js';
import { LedgerOwnership } from './ownership.js';
import { Relay } from './relay.js';
import { RetriedCreates } from './retried-creates.js';
import { noteCaptured } from './rules/changes.js';
import { AbsenceCheck } from './sides/absence-check.js';
import { Health } from './sides/health.js';
import { createSides } from './sides/index.js';
import { wholeStatus } from './status.js';
import { TermsWatch } from './terms-watch.js';
import type { Sync } from './types.js';
import { CarriedValues } from './writes/carried.js';
import { ClientWrites } from './writes/client-writes.js';
import { RehearsalConditions } from './writes/rehearsal.js';
import { RouteTrials } from './writes/route-trials.js';

export interface SyncOptions {
  name: string;
  migration: MigrationConfig;
  /** The top-level `legacy`, for a migration that names none of its own. */
  legacy: UpstreamConfig;
  limits: BodyLimits;
  store: Store;
  toggles: Toggles;
  /** Connections for sync alone. */
  sides: Record<Side, Caller>;
  mappings: Mappings;
  /** What the mappings were compiled from. */
  specs: Record<string, MappingSpec>;
  meter: Meter;
  log: Logger;
  readAnonymously?: ReadAnonymously | undefined;
  /** In place of the ones in the sides' databases. */
  captureLogs?: CaptureLogs;
  clock?: Clock;
}

function createTools(options: SyncOptions, closing: AbortSignal): Tools {
  const { name, migration, specs, store, toggles, meter, clock = systemClock } = options;
  const config = migration.sync;
  const mapping = config?.mapping === undefined ? identityMapping : options.mappings.get(config.mapping);
  if (!config || !mapping) throw new Error(`Migration ${name} has no sync block, or its mapping is unknown.`);
  const upstreams = { legacy: migration.legacy ?? options.legacy, modern: migration.modern };
  const health = new Health(clock);
  const sides = createSides({ ...options, config, upstreams, callers: options.sides, health, clock });
  const context: Context = {
    name,
    migration,
    config,
    mapping,
    store,
    toggles,
    sides,
    health,
    meter,
    clock,
    closing,
    timeouts: { legacy: upstreams.legacy.timeout, modern: upstreams.modern.timeout },
    keys: new Keys(store.ledger(name), store, toggles, clock),
    shapes: new Shapes({ migration, config, mapping, specs, legacyFormat: () => sides.legacy.format }),
    terms: { superseded: () => termsWatch.superseded() },
    routes: { unseen: () => trials.unseen() },
    log: options.log.child({ migration: name }),
  };
  const termsWatch = new TermsWatch(context);
  const trials = new RouteTrials(context);
  const faults = new Faults(context);
  const mark: MarkKey = (side, key, deleted) =>
    context.keys.change(key, true, (record, { now }) =>
      noteCaptured(record, side, deleted && context.keys.believesDeletesOf(side), now, config.settle),
    );
  return {
    ...context,
    capture: createCapture(context, mark, options.captureLogs),
    termsWatch,
    trials,
    faults,
    absence: new AbsenceCheck(context, { legacy: sides.legacy.listing, modern: sides.modern.listing }),
    inserts: new Inserts(faults),
    newStore: new NewStoreCheck(context),
    kept: new KeptVersions(context),
    unexplained: new UnexplainedChanges(context),
  };
}

/** Wires one migration's dual write together. */
export function createSync(options: SyncOptions): Sync {
  const closing = new AbortController();
  const tools = createTools(options, closing.signal);
  const { toggles, sides, faults, unexplained, capture } = tools;

  const copier = new Copier(tools);
  const handover = new Handover(tools, copier);
  const delivery = new Delivery(tools, capture);
  const rehearsals = new RehearsalConditions(tools);
  const carried = new CarriedValues(tools, tools.trials);
  const erasure = new Erasure(tools, tools.kept, tools.absence);
  const completeness = new Completeness(tools);
  const retried = new RetriedCreates(tools);
  const creates = new Creates(tools, { copier, retried, carried, completeness });
  const writes = new ClientWrites(tools, { copier, handover, delivery, carried, erasure, rehearsals });

  const relay = new Relay(tools, copier);
  const mover = new Mover(tools, handover);
  const jobTools = { ...tools, copier, creates, readAnonymously: options.readAnonymously };
  const jobs = createJobs(jobTools);
  const workers = [tools.termsWatch, unexplained, relay, mover, creates, retried, erasure];
  const background = [...workers.map((worker) => worker.rounds), ...jobs.rounds];
  const unsubscribe = toggles.onChange(() => {
    for (const worker of toggles.retired() ? [relay, mover, erasure] : [relay, mover]) worker.rounds.wake.ring();
  });

  const operations = createOperations(jobTools, { relay, mover, creates, faults, jobs });
  const restore = new Restore(tools, copier);
  return {
    ownership: new LedgerOwnership(tools, {
      copier,
      handover,
      delivery,
      rehearsals,
      writes,
      creates,
      completeness,
      capture,
    }),
    operations: {
      ...operations,
      status: () => wholeStatus(tools, { operations, capture, completeness }),
      announce: (change) => takeAnnouncement(tools, erasure, change),
      forget: (key) => forget(tools, key),
      resume: () => unexplained.resume(),
      restore: (request) => restore.page(request),
    },
    start() {
      for (const rounds of background) rounds.start();
      capture?.start();
    },
    async close() {
      closing.abort();
      unsubscribe();
      await Promise.all(background.map((rounds) => rounds.stopped()));
      await Promise.all([copier.idle(), capture?.close()]);
      await Promise.all([tools.trials.saved(), sides.legacy.close(), sides.modern.close()]);
    },
  };
}
