import type { Job, SyncStatus } from '../sync/types.js';
import type { Migration } from './endpoint.js';
import type { JobSummary, MigrationStatus } from './views.js';
import { counted } from './words.js';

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
  backfill: null,
  reconcile: null,
};

function summarise(job: Job | null): JobSummary | null {
  if (!job) return null;
  const { findings: _findings, ...summary } = job;
  return summary;
}

function warningsOn({ source, toggles, retired, held, paused, faults }: Omit<MigrationStatus, 'warnings'>): string[] {
  const warnings = [...faults, ...source.notes];
  if (!source.healthy) warnings.unshift(`The last known toggles hold. ${source.error ?? ''}`.trim());
  if (paused && toggles.sync && !retired) warnings.push(`The relay is paused: ${paused}.`);
  if (held > 0 && !retired) {
    warnings.push(`Sync is off, so ${counted(held, 'key')} changed on modern will stay there, whatever the dial says.`);
  }
  return warnings;
}

export async function statusOf({ name, config, toggles, ramp, sync }: Migration): Promise<MigrationStatus> {
  const ledger = (await sync?.status()) ?? NO_LEDGER;
  const status = {
    name,
    toggles: toggles.values(),
    retired: toggles.retired(),
    ledger: sync !== undefined,
    ...ledger,
    backfill: summarise(ledger.backfill),
    reconcile: summarise(ledger.reconcile),
    ramp: ramp.status(),
    rampDefaults: { steps: config.ramp.steps, everyMs: config.ramp.every },
    source: toggles.source(),
  };
  return { ...status, warnings: warningsOn(status) };
}
