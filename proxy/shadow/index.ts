import { setImmediate as nextTurn } from 'node:timers/promises';
import type { MigrationConfig } from '../../config/schema.js';
import type { RehearsalOutcome, ShadowOutcome } from '../observe/types.js';
import type { Match } from '../routing/types.js';
import type { Rehearsal } from '../sync/types.js';
import { unfit } from './comparable.js';
import { Comparer, PINNED } from './comparer.js';
import { TOO_LARGE } from './differences/thread.js';
import type { Outcome } from './report/outcome.js';
import { routeNameOf } from './report/route-names.js';
import { StoredReport } from './report/stored-report.js';
import { AnswerTap, type Tapped } from './tap.js';
import type { AnsweredWrite, ClientRequest, Shadow, ShadowOptions, Tap } from './types.js';
import { type ReadWatch, WriteWatcher } from './write-watcher.js';

export type * from './types.js';

const BUSY = 'shadow.concurrency comparisons were already under way';
const BROKE_OFF = 'the comparison broke off; the log says why';

const skipped = (match: Match, reason: string): Outcome => ({
  ...routeNameOf(match),
  outcome: 'skipped',
  reason,
  latency: {},
});

/** The gates judge modern, so they are not told of agreement that shows nothing, or of legacy's silence. */
function forGates({ outcome, noEvidence, silent }: Outcome): ShadowOutcome {
  return (outcome === 'matched' && noEvidence) || silent === 'legacy' ? 'skipped' : outcome;
}

function rehearsalForGates(outcome: Outcome): RehearsalOutcome {
  if (outcome.differences?.some(({ rehearsal }) => rehearsal === 'state')) return 'diverged';
  const metered = forGates(outcome);
  return metered === 'dropped' ? 'skipped' : metered;
}

export function createShadow({ name, config, router, mappings, documents, meter, log, sync }: ShadowOptions): Shadow {
  const { timeout, concurrency, maxBody, lists } = (config.migrations[name] as MigrationConfig).shadow;
  const comparer = new Comparer({ name, config, router, mappings, timeout, maxBody });
  const stored = new StoredReport(`report/${name}`, documents, log);
  const writes = new WriteWatcher(sync, lists);
  const rehearsals = new Set<Promise<void>>();
  let underWay = 0;
  /** Raised by a reset and by closing: what began before is not counted. */
  let era = 0;
  let closed = false;

  function count(match: Match, given: Outcome): undefined {
    const { reason } = given;
    const outcome: Outcome = reason === TOO_LARGE || reason === BUSY ? { ...given, outcome: 'dropped' } : given;
    const isRead = match.kind === 'read';
    if (isRead) meter.shadow(forGates(outcome), match);
    else meter.rehearsal(rehearsalForGates(outcome), match);
    stored.record(isRead || !reason ? outcome : { ...outcome, reason: `rehearsal: ${reason}` });
  }

  /** Takes one of the `concurrency` places. The result does the work, counts its outcome and frees the place. */
  function takePlace(match: Match): (work: () => Promise<Outcome>) => Promise<void> {
    const began = era;
    underWay++;
    return async (work) => {
      try {
        const outcome = await work();
        if (era === began) count(match, outcome);
      } catch (error) {
        if (era !== began) return;
        log.warn({ route: match.route.label, reason: (error as Error).message }, 'a comparison broke off');
        count(match, skipped(match, BROKE_OFF));
      } finally {
        underWay--;
      }
    };
  }

  async function compareRead(read: ClientRequest, tapped: Tapped, watch: ReadWatch): Promise<Outcome> {
    if ('reason' in tapped) return skipped(read.match, tapped.reason);
    // The client's answer goes out first.
    await nextTurn();
    const reason = await watch.atStart();
    if (reason) return skipped(read.match, reason);
    return comparer.compare({ answered: tapped, disturbed: watch.disturbed, ...read });
  }

  function offer(read: ClientRequest): Tap | undefined {
    const { match } = read;
    if (closed || match.kind !== 'read') return undefined;
    if (match.pinned || underWay >= concurrency) return count(match, skipped(match, match.pinned ? PINNED : BUSY));
    const finish = takePlace(match);
    const watch = writes.watch(read.key);
    return new AnswerTap(maxBody, (tapped) => finish(() => compareRead(read, tapped, watch).finally(watch.stop)));
  }

  function rehearse(write: AnsweredWrite, rehearsal: Rehearsal): void {
    const { match, answer } = write;
    const reason = underWay >= concurrency ? BUSY : answer.body.length > maxBody ? TOO_LARGE : unfit(answer);
    if (closed || reason) {
      rehearsal.cancel();
      if (!closed && reason) count(match, skipped(match, reason));
      return;
    }
    const over = writes.writing(write.key);
    const done = takePlace(match)(async () => {
      await nextTurn();
      return comparer.rehearse(write, rehearsal);
    }).finally(() => {
      over();
      rehearsals.delete(done);
    });
    rehearsals.add(done);
  }

  return {
    offer,
    rehearse,
    writing: (key) => writes.writing(key),
    report: () => stored.report(),
    reset() {
      era++;
      comparer.forget();
      return stored.reset();
    },
    async close() {
      closed = true;
      // A write that is cut off would leave its key in doubt.
      await Promise.all(rehearsals);
      era++;
      await Promise.all([comparer.close(), stored.close()]);
    },
  };
}
