import { setTimeout as sleep } from 'node:timers/promises';
import { SIDES } from '../../config/values.js';
import type { Exposition } from '../observe/exposition.js';
import type { RampState } from '../ramp/types.js';
import type { SyncOperations, SyncStatus } from '../sync/types.js';
import type { MigrationToggles } from '../toggles/types.js';

const RAMP_STATES: RampState[] = ['running', 'holding', 'done', 'rolled-back', 'stopped'];
const LEDGER_PATIENCE_MS = 2000;

function exposeToggles(out: Exposition, migration: string, toggles: MigrationToggles): void {
  const { position, ramp } = toggles.state();
  for (const [toggle, value] of Object.entries(position)) {
    out.gauge(
      'toggle',
      'The percent of percent, shadow and lists; 0 or 1 for sync and retired',
      { migration, toggle },
      value,
    );
  }
  const { kind, healthy } = toggles.source();
  out.gauge('toggle_source_up', '0 while the last known toggles hold', { migration, source: kind }, healthy);
  for (const state of RAMP_STATES) {
    out.gauge('ramp_state', "1 for the latest ramp's state", { migration, state }, state === ramp?.state);
  }
}

/** With no status, the gauges are left out: a stale backlog of 0 would look healthy. */
function exposeSync(out: Exposition, migration: string, status: SyncStatus | undefined): void {
  const labels = { migration };
  out.gauge('ledger_up', 'Whether the ledger could be read for this scrape', labels, status !== undefined);
  if (!status) return;
  for (const owner of SIDES) out.gauge('keys', 'Keys in the ledger', { migration, owner }, status.keys[owner]);
  out.gauge('backlog_keys', 'Keys whose follower is behind', labels, status.backlog);
  out.gauge('backlog_age_seconds', 'How long the oldest of them has been behind', labels, status.backlogAgeMs / 1000);
  out.gauge('dead_keys', 'Keys whose copy keeps failing', labels, status.dead);
  out.gauge('conflicts', 'Keys that wait for a person to choose a version', labels, status.conflicts);
  out.gauge('held_keys', 'Keys changed on modern that are not copied to legacy', labels, status.held);
  out.gauge('relay_paused', 'Whether the relay is paused', labels, status.paused !== null);
  out.gauge('sync_faults', 'Faults of sync that need a person', labels, status.faults.length);
  out.gauge('unseen_write_routes', "Routes whose writes never show in sync's read", labels, status.unseenRoutes.length);
  out.gauge(
    'unexplained_stopped',
    'Whether unexplained changes on modern are kept from legacy',
    labels,
    Boolean(status.unexplainedStopped),
  );
  if (!status.capture) return;
  out.gauge('capture_faults', 'Reasons why capture misses changes', labels, status.capture.faults.length);
  for (const { side, installed, backlog, lagMs } of status.capture.sides) {
    out.gauge(
      'capture_installed',
      "Whether capture is installed in the side's database",
      { migration, side },
      installed,
    );
    out.gauge('capture_backlog', 'Captured changes that wait to be read', { migration, side }, backlog);
    out.gauge('capture_lag_seconds', 'How long the oldest of them has waited', { migration, side }, lagMs / 1000);
  }
}

/** Adds one migration's gauges to a scrape. It does not reject, and waits only briefly for the ledger. */
export async function exposeGauges(
  out: Exposition,
  migration: string,
  { toggles, sync }: { toggles: MigrationToggles; sync: Pick<SyncOperations, 'status'> | undefined },
): Promise<void> {
  exposeToggles(out, migration, toggles);
  if (!sync) return;
  const late = sleep(LEDGER_PATIENCE_MS, undefined, { ref: false });
  exposeSync(out, migration, await Promise.race([sync.status().catch(() => undefined), late]));
}
