import type { Logger } from 'pino';
import {
  type BodyLimits,
  identityMapping,
  type MappingSpec,
  type Mappings,
  mappingsOfMapping,
} from '../../acl/index.js';
import type { MigrationConfig } from '../../config/schema.js';
import { compareSection } from '../../config/sections/compare.js';
import type { UpstreamConfig } from '../../config/sections/upstream.js';
import type { Side } from '../../config/values.js';
import { createDiffer } from '../diff/index.js';
import type { Meter } from '../observe/types.js';
import type { Store } from '../store/types.js';
import type { Toggles } from '../toggles/types.js';
import type { Caller } from '../upstream/types.js';
import { type Clock, systemClock } from './clock.js';
import type { Context } from './context.js';
import { Copier } from './copy/copier.js';
import { Inserts } from './copy/inserts.js';
import { digest, Shapes } from './copy/shapes.js';
import { Creates } from './creates.js';
import { Faults } from './faults.js';
import { Handover } from './handover.js';
import { backfillPhases } from './jobs/backfill.js';
import { Jobs } from './jobs/jobs.js';
import { reconcilePhases } from './jobs/reconcile.js';
import { scheduleReconcile } from './jobs/schedule.js';
import { Keys } from './keys.js';
import { Mover } from './mover.js';
import { createOperations } from './operations.js';
import { LedgerOwnership } from './ownership.js';
import { Relay } from './relay.js';
import { RetriedCreates } from './retried-creates.js';
import { AbsenceCheck } from './sides/absence-check.js';
import { Health } from './sides/health.js';
import { createSide } from './sides/index.js';
import type { Sync } from './types.js';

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
  clock?: Clock;
}

function bySide<T>(make: (side: Side) => T): Record<Side, T> {
  return { legacy: make('legacy'), modern: make('modern') };
}

/** A digest of all that decides how a copy reads and compares an entity. */
function termsOf({ sync, compare }: MigrationConfig, specs: SyncOptions['specs']): string {
  const used = new Map([[sync?.mapping, specs[sync?.mapping ?? '']]]);
  for (const spec of used.values()) {
    for (const { name } of spec ? mappingsOfMapping(spec) : []) used.set(name, specs[name]);
  }
  // A module's path differs from one machine to the next.
  return digest(JSON.stringify([[...used.values()], compare], (name, value) => (name === 'module' ? true : value)));
}

/** Wires one migration's dual write together. */
export function createSync(options: SyncOptions): Sync {
  const { name, migration, limits, store, toggles, meter, clock = systemClock } = options;
  const config = migration.sync;
  const mapping = config?.mapping === undefined ? identityMapping : options.mappings.get(config.mapping);
  if (!config || !mapping) throw new Error(`Migration ${name} has no sync block, or its mapping is unknown.`);

  const upstreams = { legacy: migration.legacy ?? options.legacy, modern: migration.modern };
  const health = new Health(clock);
  const sides = bySide((side) =>
    createSide({ side, migration, config, upstream: upstreams[side], caller: options.sides[side], health, limits }),
  );
  const listings = bySide((side) => sides[side].listing);
  const exact = createDiffer(compareSection.parse({}));
  const closing = new AbortController();
  const context: Context = {
    name,
    config,
    store,
    toggles,
    sides,
    health,
    meter,
    clock,
    keys: new Keys(store.ledger(name), store, toggles, clock),
    shapes: new Shapes(
      mapping,
      termsOf(migration, options.specs),
      createDiffer(migration.compare),
      exact,
      () => sides.legacy.format,
    ),
    log: options.log.child({ migration: name }),
    closing: closing.signal,
  };

  const absence = new AbsenceCheck(context, listings);
  const faults = new Faults(context);
  const inserts = new Inserts(faults);
  const copier = new Copier({ ...context, absence, inserts });
  const handover = new Handover(context, copier);
  const retried = new RetriedCreates(context);
  const creates = new Creates(context, copier, listings, retried, faults);
  const relay = new Relay(context, copier);
  const mover = new Mover(context, handover);
  const tools = { ...context, copier, absence, listings };
  const jobs = {
    backfill: new Jobs(tools, 'backfill', backfillPhases),
    reconcile: new Jobs(tools, 'reconcile', reconcilePhases),
  };
  const workers = [relay, mover, creates, retried, jobs.backfill, jobs.reconcile].map((worker) => worker.rounds);
  const background = [...workers, ...scheduleReconcile(context, jobs.reconcile)];
  const unsubscribe = toggles.onChange(() => {
    relay.rounds.wake.ring();
    mover.rounds.wake.ring();
  });

  return {
    ownership: new LedgerOwnership(context, copier, handover, creates),
    operations: createOperations(tools, { relay, mover, creates, faults, jobs }),
    start() {
      for (const rounds of background) rounds.start();
    },
    async close() {
      closing.abort();
      unsubscribe();
      await Promise.all(background.map((rounds) => rounds.stopped()));
      await copier.idle();
      await Promise.all([sides.legacy.close(), sides.modern.close()]);
    },
  };
}
