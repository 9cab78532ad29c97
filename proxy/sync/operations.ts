import { Refusal } from '../refusal.js';
import { StoreUnavailable } from '../store/types.js';
import { mayWriteLegacy, messageOf } from './context.js';
import type { Creates } from './creates.js';
import { diagnose } from './doctor/index.js';
import type { Faults } from './faults.js';
import { backfillKeys, refuseWithoutList } from './jobs/backfill.js';
import type { AllJobs } from './jobs/index.js';
import type { JobTools } from './jobs/run.js';
import type { Job, RollbackCheck } from './jobs/types.js';
import type { Mover } from './mover.js';
import type { Relay } from './relay.js';
import { obstacles, retire, sentencesOf } from './retire.js';
import { StuckKeys } from './stuck-keys.js';
import type { KeyReport, LedgerOperations, LedgerStatus } from './types.js';

const MOST_UNDELIVERED = 100;

export interface Workers {
  relay: Relay;
  mover: Mover;
  creates: Creates;
  faults: Faults;
  jobs: AllJobs;
}

async function status(
  { keys, store, toggles }: JobTools,
  { relay, creates, faults, jobs }: Workers,
): Promise<LedgerStatus> {
  const [counts, now, open, standing, backfill = null, reconcile = null] = await Promise.all([
    keys.ledger.counts(),
    store.now(),
    creates.open(),
    faults.all(),
    jobs.backfill.get(),
    jobs.reconcile.get(),
  ]);
  // After retirement legacy is left behind on purpose.
  const retired = toggles.retired();
  const backlog = counts.behind.legacy + (retired ? 0 : counts.behind.modern);
  return {
    keys: counts.keys,
    backlog,
    backlogAgeMs: backlog > 0 && !retired ? Math.max(now - (counts.oldestBehindSince ?? now), 0) : 0,
    dead: counts.dead,
    conflicts: counts.conflicts,
    held: mayWriteLegacy(toggles) ? 0 : counts.behind.modern,
    openCreates: open.length,
    paused: relay.paused(),
    faults: standing,
    warnings: [],
    backfill,
    reconcile,
  };
}

/** What keeps a rollback from ending, besides the keys that modern owns. */
async function lingering({ toggles, store }: JobTools, { creates, relay }: Workers, count: number): Promise<string[]> {
  const reasons: string[] = [];
  const { percent } = toggles.values();
  const now = await store.now();
  const open = (await creates.open()).filter(({ value }) => value.side === 'modern');
  if (percent > 0) reasons.push(`The dial is at ${percent}%.`);
  if (open.length > 0) {
    const seconds = Math.ceil(Math.max(0, ...open.map(({ value }) => value.until - now)) / 1000);
    const search = seconds > 0 ? `starts in ${seconds} s` : "ends once modern's list can be read";
    reasons.push(`Creates on modern without a definite answer: ${open.length}. The search for them ${search}.`);
  }
  const paused = relay.paused();
  if (paused && count > 0) reasons.push(`The relay is paused: ${paused}.`);
  return reasons;
}

/** Keys that legacy owns, and yet lacks a change that modern announced. */
async function undelivered({ keys, store }: JobTools, stuck: StuckKeys): Promise<KeyReport[]> {
  const rows = await keys.ledger.undelivered(await store.now(), MOST_UNDELIVERED);
  return stuck.reports(rows.filter(({ owner }) => owner === 'legacy'));
}

function rollbackCheckOf(job: Job, owed: KeyReport[], copying: boolean): RollbackCheck {
  const { state, done, findings, error, warnings = [] } = job;
  const reasons = sentencesOf(job, {
    extra: 'on modern alone; "strangler reconcile --repair" copies that to legacy',
    differing: 'changed on modern past the proxy; see "strangler reconcile"',
    failed: 'unreadable, so it is not known whether legacy has all of it; see "strangler reconcile"',
  });
  if (state === 'failed') reasons.push(`The check of both sides did not finish: ${error}.`);
  const isComing = copying && owed.some((key) => key.state !== 'conflict' && key.state !== 'dead');
  const running = state === 'running' || (reasons.length === 0 && isComing);
  const unnamed = owed.find(({ key }) => !findings.some((finding) => finding.key === key));
  if (unnamed) {
    const why = copying ? unnamed.why : 'Turn sync on, so that it is looked at.';
    reasons.push(`A change on modern to key ${unnamed.key} may not have reached legacy. ${why}`);
  }
  return { running, done, findings, reasons, warnings };
}

export function createOperations(tools: JobTools, workers: Workers): LedgerOperations {
  const { keys, toggles, copier } = tools;
  const { jobs, mover } = workers;
  const stuck = new StuckKeys(tools, copier, workers.faults);
  const refuseIfRetired = (): void => {
    if (toggles.retired())
      throw new Refusal('The migration is retired, so legacy is no longer kept level with modern.');
  };
  return {
    status: () => status(tools, workers),
    inspect: (key) => stuck.inspect(key),
    dead: (page) => stuck.dead(page),
    retry: (key) => stuck.retry(key),
    conflicts: (page) => stuck.conflicts(page),
    conflict: (key) => stuck.conflict(key),
    resolve: (key, keep) => stuck.resolve(key, keep),
    async startJob(kind, options) {
      refuseIfRetired();
      if (kind === 'backfill') refuseWithoutList(tools);
      return jobs[kind].start(options);
    },
    job: (kind) => jobs[kind].get(),
    stopJob: (kind) => jobs[kind].stop(),
    async backfillKeys(batch, options) {
      refuseIfRetired();
      return backfillKeys(tools, batch, options).catch((error) => {
        if (error instanceof StoreUnavailable) throw error;
        throw new Refusal(`The backfill stopped: ${messageOf(error) || 'the proxy is stopping'}.`, 503);
      });
    },
    async remaining(limit) {
      const [{ rows }, owned] = await Promise.all([keys.ledger.counts(), keys.ledger.scan({ owner: 'modern', limit })]);
      const reasons = await lingering(tools, workers, rows.modern);
      const lostCreate = await workers.faults.get('create-without-key');
      const onlyLostCreate = lostCreate !== undefined && reasons.length === 0 && rows.modern === 0;
      if (lostCreate) reasons.push(lostCreate);
      return { count: rows.modern, keys: await stuck.reports(owned), reasons, onlyLostCreate };
    },
    diagnose: (options) => diagnose(tools, options),
    async startRollbackCheck() {
      await jobs.rollback.start({ restart: true });
    },
    async rollbackCheck() {
      const job = await jobs.rollback.get();
      return job && rollbackCheckOf(job, await undelivered(tools, stuck), mayWriteLegacy(toggles));
    },
    retirementObstacles: () => obstacles(tools),
    retire: () => retire(tools, jobs.reconcile, mover),
  };
}
