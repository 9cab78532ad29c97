import type { Logger } from 'pino';
import { SIDES } from '../../config/values.js';
import type { Store } from '../store/types.js';
import { Attempts, BoundedCounts } from './counters.js';
import { Exposition } from './exposition.js';
import { MigrationMeter } from './meter.js';
import { exposeAttempts, exposeBreaker, exposeMeter } from './metrics.js';
import { PathCounter } from './paths.js';
import { repeat } from './repeat.js';
import { Timeline } from './timeline.js';
import { RANGES } from './traffic.js';
import type { Observer, Watched } from './types.js';

export interface ObserverOptions {
  store: Store;
  log: Logger;
}

/** The `migration` label of requests that no route matches. */
const PASS_THROUGH = '';

export function createObserver({ store, log }: ObserverOptions): Observer {
  const timelines = new Map<string, Timeline>();
  const watching = new Map<string, Watched & { unsubscribe: () => void }>();
  const paths = new PathCounter(store);
  const passedThrough = new Attempts();
  const refusals = new BoundedCounts(30);
  let passThroughBreaker: (() => string) | undefined;

  function timeline(name: string): Timeline {
    const found = timelines.get(name) ?? new Timeline(name, new MigrationMeter(), store);
    timelines.set(name, found);
    return found;
  }

  function forget(name: string): void {
    watching.get(name)?.unsubscribe();
    watching.delete(name);
  }

  async function save(all: boolean): Promise<void> {
    await Promise.all([
      paths.save(),
      ...[...timelines.values()].map((each) => (all ? each.save() : each.saveWhatIsDue())),
    ]);
  }

  const unsaved = ({ message }: Error): void => log.debug({ reason: message }, 'figures were not saved');
  // Reads save first, so saving often serves only other proxies. Saves follow the clock, to keep each in one slot.
  const period = store.shared ? 1000 : RANGES['15m'].slotMs;
  const saving = repeat(
    () => period - (Date.now() % period) + 5,
    () => save(false),
    unsaved,
  );

  return {
    meter: (name) => timeline(name).meter,

    watch(name, watched) {
      forget(name);
      const follow = (): void => timeline(name).meter.enter(watched.toggles.state().stage);
      follow();
      watching.set(name, { ...watched, unsubscribe: watched.toggles.onChange(follow) });
    },

    forget,

    watchPassThrough(breaker) {
      passThroughBreaker = breaker;
    },

    passThrough(method, url, status, milliseconds) {
      passedThrough.record(status, milliseconds, !status || status >= 500);
      paths.count(method, url);
    },

    refused: (status) => refusals.add(String(status)),
    evidence: (name) => timeline(name).evidence(),
    usage: (name) => timeline(name).usage(),
    series: (name, range = '15m') => timeline(name).series(range),
    busiestPaths: (limit = 20) => paths.read(limit),

    async metrics(addGauges) {
      const out = new Exposition();
      exposeAttempts(out, PASS_THROUGH, 'legacy', passedThrough);
      if (passThroughBreaker) exposeBreaker(out, PASS_THROUGH, 'legacy', passThroughBreaker());
      for (const [status, count] of new Map([['503', 0], ...refusals])) {
        out.counter('refusals_total', 'Errors that the proxy itself answered', { status }, count);
      }
      for (const [name, { meter }] of timelines) exposeMeter(out, name, meter);
      for (const [name, { breakers }] of watching) {
        for (const side of SIDES) if (breakers?.[side]) exposeBreaker(out, name, side, breakers[side]());
      }
      await addGauges?.(out);
      return out.render();
    },

    async close() {
      for (const name of [...watching.keys()]) forget(name);
      await saving.stop();
      await save(true).catch(unsaved);
    },
  };
}
