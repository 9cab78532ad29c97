import type { Logger } from 'pino';
import type { RampConfig } from '../../config/sections/toggles.js';
import type { ReadAnonymously } from '../guards/types.js';
import { repeat } from '../observe/repeat.js';
import type { Evidence, Observer } from '../observe/types.js';
import { Refusal } from '../refusal.js';
import type { Route } from '../routing/types.js';
import type { Store } from '../store/types.js';
import type { SyncStatus } from '../sync/types.js';
import { type Intent, isUnderWay, type RampRecord, stopped, type ToggleState } from '../toggles/state.js';
import type { MigrationToggles } from '../toggles/types.js';
import { AccessChecks, judgeAnonymousRead } from './access.js';
import { advance, begin, hold, statusOf } from './steps.js';
import type { Ramp, RampStatus, Verdict } from './types.js';
import { judge } from './verdict.js';
import { Webhook } from './webhook.js';

export interface RampOptions {
  name: string;
  config: RampConfig;
  toggles: MigrationToggles;
  observer: Pick<Observer, 'evidence' | 'meter'>;
  /** The migration's routes. */
  routes: readonly Route[];
  store: Store;
  /** Left out where the migration has no `sync` block. */
  syncStatus?: (() => Promise<SyncStatus>) | undefined;
  readAnonymously: ReadAnonymously;
  log: Logger;
}

/** How long a dead proxy's ramp goes unwatched. Two leaders at once do no harm: each change checks the stage. */
const LEASE_MS = 5000;
const SLOWEST_LOOK_MS = 1000;
const FASTEST_LOOK_MS = 50;
const NOTICE_PAUSE_MS = 200;

/** Goes on with a ramp that the store holds, whichever proxy started it. */
export function createRamp(options: RampOptions): Ramp {
  const { name, config, toggles, observer, store, syncStatus, readAnonymously, log } = options;
  const routes = options.routes.filter(({ listed }) => listed);
  const access = new AccessChecks(readAnonymously, observer.meter(name), () => toggles.state().stage);
  const webhook = new Webhook(name, toggles, log);
  const leads = async (): Promise<boolean> => !store.shared || store.lead(`ramp/${name}`, LEASE_MS);
  let lastTrouble = '';

  /** Access is checked only while a ramp runs or someone asks for the verdict. */
  async function gather({ position, ramp }: ToggleState): Promise<Evidence> {
    const evidence = await observer.evidence(name);
    const checked =
      !position.retired && (await access.refresh(evidence, isUnderWay(ramp) ? ramp.plan.every : undefined));
    return checked ? observer.evidence(name) : evidence;
  }

  async function verdictOn(state: ToggleState): Promise<Verdict> {
    const { position, ramp } = state;
    const [evidence, sync, now] = await Promise.all([gather(state), syncStatus?.(), store.now()]);
    const situation = { position, evidence, sync, routes, now, access: access.state };
    if (!isUnderWay(ramp)) return judge({ ...situation, limits: config });
    const { plan, step, startedAt, conflictsBefore } = ramp;
    const lastStep = step === plan.steps.length - 1;
    // A stored plan may lack a setting that the configuration has.
    return judge({
      ...situation,
      limits: { ...config, lists: false, ...(plan as Partial<RampConfig>) },
      ramp: { ageMs: now - startedAt, conflictsBefore, lastStep },
    });
  }

  async function look(): Promise<void> {
    if (!isUnderWay(toggles.state().ramp)) return;
    // Each proxy can repeat only the reads that it has served itself.
    if (!(await leads())) return void (await gather(toggles.state()));
    const seen = toggles.state();
    const verdict = await verdictOn(seen);
    const act = (decide: (ramp: RampRecord, now: number, state: ToggleState) => Intent | undefined): Promise<void> =>
      toggles.change((state, now) =>
        isUnderWay(state.ramp) && state.stage === seen.stage ? decide(state.ramp, now, state) : undefined,
      );

    // Trying a server that is away would keep a manual rollback waiting behind the try.
    const { error } = toggles.source();
    const judged: Verdict =
      error && verdict.state === 'safe' ? { ...verdict, state: 'wait', reasons: [error] } : verdict;
    try {
      await act((ramp, now, state) => advance(name, state, ramp, judged, now));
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
    checkAccess: async (key) => (await readAnonymously(key)).map((read) => judgeAnonymousRead(read, key)),
    resetEvidence: () => toggles.change(() => ({ cause: { source: 'ramp' }, newStage: true })),

    async start(request, cause) {
      if (routes.length === 0) throw new Refusal(`${name} has no routes, so there is no traffic to ramp.`);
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
