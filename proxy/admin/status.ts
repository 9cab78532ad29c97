import type { Usage } from '../observe/types.js';
import { StoreUnavailable } from '../store/types.js';
import type { Job, SyncStatus } from '../sync/types.js';
import type { Migration } from './endpoint.js';
import type { JobSummary, MigrationStatus } from './views.js';
import { warningsOn } from './warnings.js';

const NO_LEDGER: SyncStatus = {
  keys: { legacy: 0, modern: 0 },
  backlog: 0,
  backlogAgeMs: 0,
  dead: 0,
  conflicts: 0,
  held: 0,
  openCreates: 0,
  paused: null,
  faults: [],
  warnings: [],
  unseenRoutes: [],
  backfilled: false,
  unexplainedStopped: false,
  backfill: null,
  reconcile: null,
};

/** How long what the request path noticed is shown, after it last happened. */
const SHOWN_MS = 86_400_000;

/** The toggles are shown while the store is away, if the migration has no ledger. */
function noUsage(error: unknown): Usage {
  if (error instanceof StoreUnavailable) return { routes: [], fields: [], warnings: [] };
  throw error;
}

function summarise(job: Job | null): JobSummary | null {
  if (!job) return null;
  const { findings: _findings, ...summary } = job;
  return summary;
}

export async function statusOf({ name, config, toggles, ramp, sync, usage }: Migration): Promise<MigrationStatus> {
  const [ledger = NO_LEDGER, used] = await Promise.all([sync?.status(), usage().catch(noUsage)]);
  const isShown = ({ lastAt }: { lastAt: number }): boolean => Date.now() - lastAt < SHOWN_MS;
  const status: Omit<MigrationStatus, 'warnings'> = {
    name,
    toggles: toggles.values(),
    retired: toggles.retired(),
    ledger: sync !== undefined,
    routeCount: config.routes.length,
    always: !config.always ? null : toggles.alwaysInForce() ? 'in force' : 'suspended',
    unlistedFields: used.fields.filter(isShown),
    ...ledger,
    backfill: summarise(ledger.backfill),
    reconcile: summarise(ledger.reconcile),
    ramp: ramp.status(),
    rampDefaults: { steps: config.ramp.steps, everyMs: config.ramp.every, lists: config.ramp.lists },
    source: toggles.source(),
  };
  const noticed = [...ledger.warnings, ...used.warnings.filter(isShown).map(({ sentence }) => sentence)];
  return { ...status, warnings: warningsOn(status, noticed) };
}
