import { type Conditions, stateOf } from './rules/moves.js';
import { type KeyRecord, settledAt } from './rules/record.js';
import type { KeyReport, KeyState } from './types.js';

function why(state: KeyState, record: KeyRecord, { now, retired }: Conditions): string {
  switch (state) {
    case 'conflict':
      return record.conflict?.why ?? '';
    case 'dead':
      return record.failure?.error ?? '';
    case 'doubt': {
      const seconds = Math.max(Math.ceil((settledAt(record) - now) / 1000), 0);
      return `A write got no definite answer, and may still land for ${seconds} s.`;
    }
    case 'held':
      return `It changed on modern, and ${retired ? 'the migration is retired' : 'sync is off'}.`;
    case 'writing':
      return 'A write is in flight.';
    case 'behind':
      return record.failure ? `Its copy failed: ${record.failure.error}` : 'Its last change is not copied yet.';
    case 'unknown':
      return 'It has never been copied.';
    case 'deleted':
      return 'It is deleted on both sides.';
    case 'current':
      return 'Both sides hold the same state.';
  }
}

/** Where a key stands, in words. */
export function reportOn(key: string, record: KeyRecord, conditions: Conditions): KeyReport {
  const state = stateOf(record, conditions);
  const attempts = record.failure?.attempts ?? 0;
  return { key, owner: record.owner, state, why: why(state, record, conditions), attempts };
}
