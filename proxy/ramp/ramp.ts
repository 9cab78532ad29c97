import type { Logger } from 'pino';
import type { RampConfig } from '../../config/sections/toggles.js';
import { repeat } from '../observe/repeat.js';
import type { Observer } from '../observe/types.js';
import { Refusal } from '../refusal.js';
import type { Store } from '../store/types.js';
import type { SyncStatus } from '../sync/types.js';
import { type Intent, isUnderWay, type RampRecord, stopped, type ToggleState } from '../toggles/state.js';
import type { MigrationToggles } from '../toggles/types.js';
import { advance, begin, hold, statusOf } from './steps.js';
import type { Ramp, RampStatus, Verdict } from './types.js';
import { judge } from './verdict.js';
import { Webhook } from './webhook.js';

export interface RampOptions {
  name: string;
  config: RampConfig;
  toggles: MigrationToggles;
  observer: Pick<Observer, 'evidence'>;
  store: Store;
  /** Left out where the migration has no `sync` block. */
  syncStatus?: (() => Promise<SyncStatus>) | undefined;
  readAnonymously?: unknown;
  log: Logger;
}

/** How long a dead proxy's ramp goes unwatched. Two leaders at once do no harm: each change checks the stage. */
const LEASE_MS = 5000;
const SLOWEST_LOOK_MS = 1000;
const FASTEST_LOOK_MS = 50;
const NOTICE_PAUSE_MS = 200;

/** Goes on with a ramp that the store holds, whichever proxy started it. */
export function createRamp({ name, config, toggles, observer, store, syncStatus, log }: RampOptions): Ramp {
  const webhook = new Webhook(name, toggles, log);
  const leads = async (): Promise<boolean> => !store.shared || store.lead(`ramp/${name}`, LEASE_MS);
  let lastTrouble = '';

  async function verdictOn({ position, ramp }: ToggleState): Promise<Verdict> {
    const [evidence, sync, now] = await Promise.all([observer.evidence(name), syncStatus?.(), store.now()]);
    if (!isUnderWay(ramp)) return judge({ position, evidence, sync, limits: config });
    const since = { ageMs: now - ramp.startedAt, conflictsBefore: ramp.conflictsBefore };
    return judge({ position, evidence, sync, limits: ramp.plan, ramp: since });
  }

  async function look(): Promise<void> {
    if (!isUnderWay(toggles.state().ramp) || !(await leads())) return;
    const seen = toggles.state();
    const verdict = await verdictOn(seen);
    const act = (decide: (ramp: RampRecord, now: number) => Intent | undefined): Promise<void> =>
      toggles.change(({ ramp, stage }, now) =>
        isUnderWay(ramp) && stage === seen.stage ? decide(ramp, now) : undefined,
      );

    // Trying a server that is away would keep a manual rollback waiting behind the try.
    const { error } = toggles.source();
    const judged: Verdict =
      error && verdict.state === 'safe' ? { ...verdict, state: 'wait', reasons: [error] } : verdict;
    try {
      await act((ramp, now) => advance(ramp, judged, now));
    } catch (refusal) {
      if (!(refusal instanceof Refusal)) throw refusal;
      await act((ramp) => hold(ramp, refusal.message));
    }
    report(seen.ramp, toggles.state().ramp);
    lastTrouble = '';
  }

  function report(before: RampRecord | null, after: RampRecord | null): void {
    if (!after || after.state === before?.state) return;
    const level = after.state === 'rolled-back' ? 'warn' : 'info';
    log[level]({ migration: name, gate: after.gate, reason: after.reason }, `ramp ${after.state}`);
  }

  function troubled({ message }: Error): void {
    if (message !== lastTrouble) log.warn({ migration: name, reason: message }, 'the ramp cannot go on for now');
    lastTrouble = message;
  }

  function pause(): number {
    const { ramp } = toggles.state();
    return isUnderWay(ramp)
      ? Math.max(FASTEST_LOOK_MS, Math.min(ramp.plan.every / 5, SLOWEST_LOOK_MS))
      : NOTICE_PAUSE_MS;
  }

  async function notify(): Promise<void> {
    if (toggles.state().notices.length > 0 && (await leads())) await webhook.deliver();
  }

  function status(): RampStatus | null {
    const { ramp } = toggles.state();
    return ramp && statusOf(ramp);
  }

  const looking = repeat(pause, look, troubled);
  const notifying = repeat(() => NOTICE_PAUSE_MS, notify, troubled);

  return {
    status,
    verdict: () => verdictOn(toggles.state()),
    resetEvidence: () => toggles.change(() => ({ cause: { source: 'ramp' }, newStage: true })),

    async start(request, cause) {
      const given = Object.entries(request).filter(([, value]) => value !== undefined);
      const plan: RampConfig = { ...config, ...Object.fromEntries(given) };
      const conflicts = (await syncStatus?.())?.conflicts ?? 0;
      await toggles.change((state, now) => begin(state, plan, conflicts, cause, now));
      return status() as RampStatus;
    },

    async stop(cause) {
      await toggles.change(({ ramp }, now) => {
        if (!isUnderWay(ramp)) throw new Refusal(`No ramp of ${name} is under way.`);
        return {
          cause,
          ramp: stopped(ramp, `Stopped by ${cause.source}${cause.reason ? `: ${cause.reason}` : '.'}`, now),
        };
      });
      return status() as RampStatus;
    },

    async close() {
      await Promise.all([looking.stop(), notifying.stop(), webhook.close()]);
    },
  };
}
