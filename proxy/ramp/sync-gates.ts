import type { Figures } from '../observe/types.js';
import { SUPERSEDED } from '../sync/terms-watch.js';
import { provenAbove } from './odds.js';
import { breach, counted, type Finding, off, outOf, pass, rate, type Situation, span, wait } from './situation.js';

const NO_SYNC = off('The migration has no sync block.');
const RETIRED = off('The migration is retired, so nothing is copied to legacy.');

/** So many requests should have reached modern before it counts that none did. */
const OVERDUE_REQUESTS = 10;

/** A modern side that takes no copy gets no key and so no request: only this gate can see that it is down. */
export function copiesGate({ position, sync, limits }: Situation, { copies, legacy, modern }: Figures): Finding {
  if (!sync) return NO_SYNC;
  if (position.retired) return RETIRED;
  const all = copies.copied + copies.unchanged + copies.conflict + copies.failed;
  const limit = limits.maxCopyFailures / 100;
  const detail = `${outOf(copies.failed, all, 'copies')} failed; the limit is ${limits.maxCopyFailures}%.`;
  if (provenAbove(copies.failed, all, limit)) return breach(detail);

  const pause = position.sync ? sync.paused : null;
  const overdue = modern.requests === 0 && (legacy.requests * position.percent) / 100 >= OVERDUE_REQUESTS;
  if (overdue && pause && pause !== SUPERSEDED && copies.failed === all) {
    return breach(
      `None of ${legacy.requests} requests reached modern at ${position.percent}%, and the relay is paused (${pause}).`,
    );
  }
  if (sync.faults.length > 0) return wait(`Sync needs attention: ${sync.faults.join(' ')}`);
  if (sync.dead > 0) return wait(`Copying keeps failing for ${counted(sync.dead, 'keys')}.`);
  if (pause) return wait(`The relay is paused (${pause}).`);
  if (all === 0) return pass('No copy has failed.');
  return rate(copies.failed, all) > limit ? wait(detail) : pass(detail);
}

export function backlogGate({ position, sync, limits, ramp }: Situation): Finding {
  if (!sync) return NO_SYNC;
  if (position.retired) return RETIRED;
  if (!position.sync) return wait('Sync is off, so keys changed on modern could not be turned back.');
  const late = sync.capture?.sides.find(({ lagMs }) => lagMs > limits.maxBacklogAge);
  const tooOld = sync.backlog > 0 && sync.backlogAgeMs > limits.maxBacklogAge;
  if (late && !tooOld) {
    return wait(
      `Capture on ${late.side} has ${counted(late.backlog, 'changes')} to read, the oldest for ${span(late.lagMs)}; the limit is ${span(limits.maxBacklogAge)}.`,
    );
  }
  if (sync.backlog === 0) return pass('There is no backlog.');
  const age = span(sync.backlogAgeMs);
  const detail = `The backlog holds ${counted(sync.backlog, 'keys')}, the oldest for ${age}; the limit is ${span(limits.maxBacklogAge)}.`;
  if (!tooOld) return pass(detail);
  return ramp && sync.backlogAgeMs > ramp.ageMs ? wait(detail) : breach(detail);
}

export function conflictsGate({ sync, limits, ramp }: Situation): Finding {
  if (!sync) return NO_SYNC;
  if (sync.conflicts === 0) return pass('There is no conflict.');
  const detail = `There ${sync.conflicts === 1 ? 'is' : 'are'} ${counted(sync.conflicts, 'open conflicts')}; the limit is ${limits.maxConflicts}.`;
  if (sync.conflicts <= limits.maxConflicts) return pass(detail);
  return sync.conflicts > (ramp?.conflictsBefore ?? 0) ? breach(detail) : wait(detail);
}
