import { SIDES, type Side } from '../../config/values.js';
import type { Attempts } from './counters.js';
import type { Exposition } from './exposition.js';
import type { MigrationMeter } from './meter.js';

const BREAKER_STATES = ['closed', 'half-open', 'open'];

export function exposeAttempts(out: Exposition, migration: string, side: Side, attempts: Attempts): void {
  const labels = { migration, side };
  for (const [status, count] of attempts.byStatus()) {
    out.counter('requests_total', 'Tries at a side on behalf of clients', { ...labels, status }, count);
  }
  out.counter('request_failures_total', 'Tries that failed, also if fallback hid it', labels, attempts.failures);
  out.histogram('request_duration_seconds', 'Time of a try at a side', labels, attempts.durations);
}

export function exposeBreaker(out: Exposition, migration: string, side: Side, current: string): void {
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
  for (const [outcome, count] of Object.entries(meter.rehearsals)) {
    out.counter('rehearsals_total', 'Writes chosen for rehearsal', { migration, outcome }, count);
  }
  for (const [outcome, fields] of Object.entries(meter.unlisted)) {
    for (const [field, count] of new Map([['other', 0], ...fields])) {
      out.counter(
        'unlisted_fields_total',
        'Written fields that no mapping lists',
        { migration, outcome, field },
        count,
      );
    }
  }
  for (const [outcome, count] of Object.entries(meter.identityRefusals)) {
    out.counter(
      'identity_refusals_total',
      'Requests that identity or permit kept from modern',
      { migration, outcome },
      count,
    );
  }
  for (const [outcome, count] of Object.entries(meter.accessChecks)) {
    out.counter('access_checks_total', 'Reads repeated without credentials', { migration, outcome }, count);
  }
  for (const [route, sides] of meter.routeAttempts) {
    for (const side of SIDES) {
      for (const [status, count] of sides[side].byStatus().filter(([, tries]) => tries > 0)) {
        out.counter('route_requests_total', 'Tries at a side, by route', { migration, route, side, status }, count);
      }
    }
  }
  for (const [outcome, count] of Object.entries(meter.copies)) {
    out.counter('copies_total', 'Copies between the sides', { migration, outcome }, count);
  }
  out.histogram('replication_lag_seconds', 'Time from a change to its verified copy', { migration }, meter.lag);
}
