import { setImmediate as nextTurn } from 'node:timers/promises';
import type { MigrationConfig } from '../../config/schema.js';
import { labelOf } from '../routing/index.js';
import { Comparer, type Pair, PINNED } from './comparer.js';
import { TOO_LARGE } from './judge/thread.js';
import { StoredReport } from './report/stored-report.js';
import type { Outcome } from './report/tally.js';
import { Steadiness, type Watch } from './steadiness.js';
import { AnswerTap, type Tapped } from './tap.js';
import type { Read, Shadow, ShadowOptions, Tap } from './types.js';

export type * from './types.js';

const BUSY = 'shadow.concurrency comparisons were already under way';

export function createShadow({ name, config, router, mappings, documents, meter, log, sync }: ShadowOptions): Shadow {
  const { timeout, concurrency, maxBody, lists } = (config.migrations[name] as MigrationConfig).shadow;
  const comparer = new Comparer({ name, config, router, mappings, timeout, maxBody });
  const stored = new StoredReport(`report/${name}`, documents, log);
  const steadiness = new Steadiness(sync, lists);
  let underWay = 0;
  /** Raised by a reset and by closing: what began before is not counted. */
  let era = 0;
  let closed = false;

  function count(outcome: Outcome): undefined {
    const dropped = outcome.reason === TOO_LARGE;
    const counted: Outcome = dropped ? { ...outcome, outcome: 'dropped' } : outcome;
    meter.shadow(counted.outcome);
    stored.record(counted);
  }

  async function outcomeOf(pair: Pair, tapped: Tapped, watch: Watch): Promise<Outcome> {
    const route = pair.label;
    if ('reason' in tapped) return { route, latency: {}, ...tapped };
    // The client's answer goes out first.
    await nextTurn();
    const reason = await watch.atStart();
    if (reason) return { route, outcome: 'skipped', reason, latency: {} };
    return comparer.compare({ ...pair, answered: tapped, disturbed: watch.disturbed });
  }

  function offer(read: Read): Tap | undefined {
    if (closed || read.match.kind !== 'read') return undefined;
    const route = labelOf(read.match);
    if (read.match.pinned) return count({ route, outcome: 'skipped', reason: PINNED, latency: {} });
    if (underWay >= concurrency) return count({ route, outcome: 'dropped', reason: BUSY, latency: {} });
    underWay++;
    const began = era;
    const watch = steadiness.watch(read.key);
    return new AnswerTap(maxBody, async (tapped) => {
      try {
        const outcome = await outcomeOf({ ...read, label: route }, tapped, watch);
        if (era === began) count(outcome);
      } catch (error) {
        if (era !== began) return;
        log.warn({ route, reason: (error as Error).message }, 'a comparison broke off');
        count({ route, outcome: 'skipped', reason: 'the comparison broke off; the log says why', latency: {} });
      } finally {
        watch.stop();
        underWay--;
      }
    });
  }

  return {
    offer,
    writing: (key) => steadiness.writing(key),
    report: () => stored.report(),
    reset() {
      era++;
      comparer.forget();
      return stored.reset();
    },
    async close() {
      closed = true;
      era++;
      await Promise.all([comparer.close(), stored.close()]);
    },
  };
}
