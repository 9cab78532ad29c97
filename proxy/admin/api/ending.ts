import { setTimeout as sleep } from 'node:timers/promises';
import type { Response } from 'express';
import { identityOf } from '../../../config/sections/identity.js';
import { Refusal } from '../../refusal.js';
import { isPostgres } from '../../store/location.js';
import { retirementWarnings } from '../../sync/retirement-warnings.js';
import type { Finding, KeyReport, KeyState, SyncOperations } from '../../sync/types.js';
import type { Endpoints, Migration } from '../endpoint.js';
import { causeOf, readBody, reason } from '../input.js';
import type { AdminContext } from '../types.js';
import { number } from '../words.js';

const LISTED_KEYS = 100;
/** The time in which a change of the toggles reaches every proxy on a shared store. */
const SPREAD_MS = 1000;
const PASSED_PATHS = 200;
const STOP_EVERY_MS = 50;
/** Milliseconds that a rollback's answer waits for its check, so that a small migration needs no second call. */
const QUICK_CHECK_MS = 2000;
const WAITS_FOR_A_PERSON: KeyState[] = ['conflict', 'held', 'dead'];

export interface Remaining {
  /** Legacy owns every key, and the check afterwards found nothing on modern that it lacks. */
  done: boolean;
  /** All that remains waits for a person. */
  stuck: boolean;
  /** Keys that modern owns. */
  count: number;
  /** The first of them. */
  keys: KeyReport[];
  /** How many keys the check has been through, while it runs. */
  checking: { done: number } | null;
  /** The first of what the check found. */
  findings: Finding[];
  reasons: string[];
  warnings: string[];
}

export interface Retirement {
  name: string;
  retired: boolean;
  /** What stops working, and what could not be undone. */
  warnings: string[];
  /** Only before retiring: what already stands against it. */
  reasons?: string[];
}

export function refuseIfRetired({ name, toggles }: Migration): void {
  if (!toggles.retired()) return;
  throw new Refusal(
    `${name} is retired. To go back, run "strangler retire ${name} --undo", then "strangler rollback ${name}".`,
  );
}

async function leftOn({ sync, toggles }: Migration): Promise<Omit<Remaining, 'warnings' | 'checking' | 'findings'>> {
  const { count = 0, keys = [], reasons = [], onlyLostCreate = false } = (await sync?.remaining(LISTED_KEYS)) ?? {};
  const { percent, lists } = toggles.values();
  if (percent > 0 || lists > 0) {
    const dial = percent > 0 ? `The dial is at ${percent}%.` : `Modern still serves ${lists}% of the lists.`;
    return { done: false, stuck: true, count, keys, reasons: [...new Set([dial, ...reasons])] };
  }
  const allListed = count > 0 && count <= keys.length;
  const stuck = allListed
    ? keys.every(({ state }) => WAITS_FOR_A_PERSON.includes(state))
    : count > 0 && ((await sync?.status())?.held ?? 0) >= count;
  return { done: count === 0 && reasons.length === 0, stuck: stuck || onlyLostCreate, count, keys, reasons };
}

async function remainingOf(migration: Migration): Promise<Remaining> {
  const { config, sync, toggles } = migration;
  // In this order, so that a key which reaches modern while the check ends is still counted.
  const check = await sync?.rollbackCheck();
  const left = await leftOn(migration);
  const unseen = left.done && !check?.running ? ((await sync?.status())?.unseenRoutes ?? []) : [];
  const warnings = [
    ...(config.sync?.creates === 'modern' ? ['sync.creates is "modern", so new keys still start on modern.'] : []),
    ...toggles.source().notes,
    ...unseen.map(
      ({ route, writes }) =>
        `Writes to ${route} never show in sync's read, so no copy carries them; modern took ${number(writes.modern)}.`,
    ),
    ...(check?.warnings ?? []),
  ];
  if (sync && !check && left.done)
    warnings.push('Only the ledger was asked; "strangler rollback" checks the sides too.');
  if (!left.done || !check) return { ...left, checking: null, findings: [], warnings };
  const { running, done, findings, reasons } = check;
  return {
    ...left,
    done: !running && reasons.length === 0,
    stuck: !running && reasons.length > 0,
    checking: running ? { done } : null,
    findings,
    reasons,
    warnings,
  };
}

async function afterQuickCheck(migration: Migration): Promise<Remaining> {
  for (const giveUpAt = performance.now() + QUICK_CHECK_MS; ; await sleep(STOP_EVERY_MS)) {
    const remaining = await remainingOf(migration);
    // Some keys that are dead or in conflict can still go back, once the mover has come to them.
    const mayMove = remaining.stuck && remaining.keys.some(({ state }) => state === 'conflict' || state === 'dead');
    if (!(remaining.checking || mayMove) || performance.now() > giveUpAt) return remaining;
  }
}

/** An ending tells the operator that a side may be switched off, so no proxy may still be sending requests to it. */
async function reachOtherProxies(context: AdminContext): Promise<void> {
  if (isPostgres(context.config().store)) await sleep(SPREAD_MS);
}

/** The check may take hours, and a caller who gave up on it does not expect the migration to be retired later. */
async function retireWhileAwaited(sync: SyncOperations, response: Response): Promise<string[]> {
  let checking = true;
  response.once('close', async () => {
    // Again and again, since the check's reconcile may not have started yet.
    while (checking) {
      await sync.stopJob('reconcile').catch(() => {});
      await sleep(STOP_EVERY_MS);
    }
  });
  return sync.retire().finally(() => {
    checking = false;
  });
}

async function warningsOf({ name, config, sync }: Migration, context: AdminContext): Promise<string[]> {
  if (!sync) return [];
  const { observer } = context;
  const [usage, passed, status] = await Promise.all([
    observer.usage(name),
    observer.busiestPaths(PASSED_PATHS),
    sync.status(),
  ]);
  const asksIdentity = identityOf(context.config(), config) !== undefined;
  return retirementWarnings(config, { usage, passed, unseen: status.unseenRoutes ?? [], asksIdentity });
}

async function obstaclesOf({ sync, toggles }: Migration): Promise<string[]> {
  const { percent } = toggles.values();
  return sync?.retirementObstacles() ?? (percent === 100 ? [] : [`The dial is at ${percent}%, not 100%.`]);
}

/** The two ways in which a migration ends. */
export function addEndingCalls({ under }: Endpoints, context: AdminContext): void {
  under('/rollback', {
    GET: remainingOf,
    async POST(migration, request) {
      const cause = causeOf(request, readBody(request, { reason }).reason || 'rollback');
      refuseIfRetired(migration);
      await migration.toggles.rollBack(cause);
      await reachOtherProxies(context);
      await migration.sync?.startRollbackCheck();
      return afterQuickCheck(migration);
    },
  });

  under('/retire', {
    async GET(migration): Promise<Retirement> {
      const { name, toggles } = migration;
      const retired = toggles.retired();
      const reasons = retired ? [] : await obstaclesOf(migration);
      return { name, retired, reasons, warnings: await warningsOf(migration, context) };
    },
    async POST(migration, request, response): Promise<Retirement> {
      readBody(request, {});
      const { name, sync, toggles } = migration;
      const warnings = await warningsOf(migration, context);
      // Nothing listens yet for a caller who has left.
      if (response.destroyed) throw new Refusal('The caller has left.');
      if (sync) warnings.push(...(await retireWhileAwaited(sync, response)));
      else if (!toggles.retired()) {
        const reasons = await obstaclesOf(migration);
        if (reasons.length > 0) throw new Refusal(`${name} cannot be retired yet.`, 409, reasons);
        await toggles.setRetired(true, causeOf(request, undefined));
      }
      await reachOtherProxies(context);
      return { name, retired: true, warnings };
    },
    async DELETE({ name, toggles }, request): Promise<Retirement> {
      await toggles.setRetired(false, causeOf(request, readBody(request, { reason }).reason));
      await reachOtherProxies(context);
      return { name, retired: false, warnings: [] };
    },
  });
}
