import type { Side } from '../../config/values.js';
import type { SyncStatus } from '../sync/types.js';
import type { MigrationToggles, RampState } from '../toggles/types.js';
import type { BreakerState } from '../upstream/types.js';
import type { Attempts } from './counters.js';
import type { Exposition } from './exposition.js';
import type { MigrationMeter } from './meter.js';

export const SIDES: Side[] = ['legacy', 'modern'];
const BREAKER_STATES: BreakerState[] = ['closed', 'half-open', 'open'];
const RAMP_STATES: RampState[] = ['running', 'holding', 'done', 'rolled-back', 'stopped'];

export function exposeAttempts(out: Exposition, migration: string, side: Side, attempts: Attempts): void {
  const labels = { migration, side };
  for (const [status, count] of attempts.byStatus()) {
    out.counter('requests_total', 'Tries at a side on behalf of clients', { ...labels, status }, count);
  }
  out.counter('request_failures_total', 'Tries that failed, also if fallback hid it', labels, attempts.failures);
  out.histogram('request_duration_seconds', 'Time of a try at a side', labels, attempts.durations);
}

export function exposeBreaker(out: Exposition, migration: string, side: Side, current: BreakerState): void {
  for (const state of BREAKER_STATES) {
    out.gauge('breaker_state', "1 for the circuit breaker's state", { migration, side, state }, state === current);
  }
}

export function exposeMeter(out: Exposition, migration: string, meter: MigrationMeter): void {
  for (const side of SIDES) {
    exposeAttempts(out, migration, side, meter.attempts[side]);
    out.counter('moves_total', 'Keys that changed their owner', { migration, to: side }, meter.moves[side]);
  }
  out.counter('fallbacks_total', 'Requests sent to legacy because modern failed', { migration }, meter.fallbacks);
  for (const [direction, fields] of Object.entries(meter.untranslatable)) {
    // A series that exists from the start lets `increase` see the first failure.
    for (const [field, count] of new Map([['other', 0], ...fields])) {
      out.counter('translation_failures_total', 'Untranslatable payloads', { migration, direction, field }, count);
    }
  }
  for (const [outcome, count] of Object.entries(meter.shadows)) {
    out.counter('shadow_total', 'Reads chosen for shadowing', { migration, outcome }, count);
  }
  for (const [outcome, count] of Object.entries(meter.copies)) {
    out.counter('copies_total', 'Copies between the sides', { migration, outcome }, count);
  }
  out.histogram('replication_lag_seconds', 'Time from a change to its verified copy', { migration }, meter.lag);
}

export function exposeToggles(out: Exposition, migration: string, toggles: MigrationToggles): void {
  const { position, ramp } = toggles.state();
  for (const [toggle, value] of Object.entries(position)) {
    out.gauge('toggle', 'The percent of percent and shadow; 0 or 1 for sync and retired', { migration, toggle }, value);
  }
  const { kind, healthy } = toggles.source();
  out.gauge('toggle_source_up', '0 while the last known toggles hold', { migration, source: kind }, healthy);
  for (const state of RAMP_STATES) {
    out.gauge('ramp_state', "1 for the latest ramp's state", { migration, state }, state === ramp?.state);
  }
}

/** With no status, the gauges are left out: a stale backlog of 0 would look healthy. */
export function exposeSync(out: Exposition, migration: string, status: SyncStatus | undefined): void {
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
}
