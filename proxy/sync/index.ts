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
import type { ReadAnonymously } from '../guards/types.js';
import type { Meter } from '../observe/types.js';
import type { Store } from '../store/types.js';
import type { Toggles } from '../toggles/types.js';
import type { Caller } from '../upstream/types.js';
import { createCapture } from './capture/index.js';
import type { CaptureLogs } from './capture/types.js';
import { type Clock, systemClock } from './clock.js';
import type { Context } from './context.js';
import { Copier } from './copy/copier.js';
import { Inserts } from './copy/inserts.js';
import { digest, Shapes } from './copy/shapes.js';
import { Creates } from './creates.js';
import { Faults } from './faults.js';
import { Handover } from './handover.js';
import { createJobs } from './jobs/index.js';
import { Keys } from './keys.js';
import { Mover } from './mover.js';
import { createOperations } from './operations.js';
import { LedgerOwnership } from './ownership.js';
import { Relay } from './relay.js';
import { RetriedCreates } from './retried-creates.js';
import { announce } from './rules/changes.js';
import { noteChange } from './rules/record.js';
import { AbsenceCheck } from './sides/absence-check.js';
import { Health } from './sides/health.js';
import { createSides } from './sides/index.js';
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
  readAnonymously?: ReadAnonymously | undefined;
  /** In place of the ones in the sides' databases. */
  captureLogs?: CaptureLogs;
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
  const { name, migration, store, toggles, meter, clock = systemClock } = options;
  const config = migration.sync;
  const mapping = config?.mapping === undefined ? identityMapping : options.mappings.get(config.mapping);
  if (!config || !mapping) throw new Error(`Migration ${name} has no sync block, or its mapping is unknown.`);

  const upstreams = { legacy: migration.legacy ?? options.legacy, modern: migration.modern };
  const health = new Health(clock);
  const sides = createSides({ ...options, config, upstreams, callers: options.sides, health, clock });
  const listings = bySide((side) => sides[side].listing);
  const exact = createDiffer(compareSection.parse({}));
  const closing = new AbortController();
  const context: Context = {
    name,
    migration,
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
  const capture = createCapture(
    context,
    (side, key, deleted) =>
      context.keys.change(key, true, (record, { now }) =>
        side === 'legacy' ? announce(record, side, deleted, now, config.settle) : noteChange(record, now),
      ),
    options.captureLogs,
  );
  const faults = new Faults(context);
  const inserts = new Inserts(faults);
  const copier = new Copier({ ...context, absence, inserts });
  const handover = new Handover(context, copier);
  const retried = new RetriedCreates(context);
  const creates = new Creates(context, copier, listings, retried, faults);
  const relay = new Relay(context, copier);
  const mover = new Mover(context, handover);
  const tools = { ...context, copier, absence, listings, creates, capture, readAnonymously: options.readAnonymously };
  const jobs = createJobs(tools);
  const background = [...[relay, mover, creates, retried].map((worker) => worker.rounds), ...jobs.rounds];
  const operations = createOperations(tools, { relay, mover, creates, faults, jobs });
  const unsubscribe = toggles.onChange(() => {
    relay.rounds.wake.ring();
    mover.rounds.wake.ring();
  });

  return {
    ownership: new LedgerOwnership(context, copier, handover, creates),
    operations: {
      ...operations,
      async status() {
        const status = await operations.status();
        const { reconcile } = status;
        const captured = await capture?.status(
          reconcile?.state === 'done' && reconcile.options.repair ? reconcile.startedAt : undefined,
        );
        const faults = [...status.faults, ...(captured?.faults ?? [])];
        return {
          ...status,
          faults,
          warnings: [...(status.warnings ?? []), ...(captured?.warnings ?? [])],
          capture: captured,
        };
      },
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
      await Promise.all([sides.legacy.close(), sides.modern.close()]);
    },
  };
}
