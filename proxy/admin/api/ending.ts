import { setTimeout as sleep } from 'node:timers/promises';
import type { Response } from 'express';
import { Refusal } from '../../refusal.js';
import { isPostgres } from '../../store/location.js';
import type { KeyState, SyncOperations } from '../../sync/types.js';
import type { Endpoints, Migration } from '../endpoint.js';
import { causeOf, readBody, reason } from '../input.js';
import type { AdminContext } from '../types.js';
import type { Remaining, Retirement } from '../views.js';

const LISTED_KEYS = 100;
/** The time in which a change of the toggles reaches every proxy on a shared store. */
const SPREAD_MS = 1000;
const STOP_EVERY_MS = 50;
const WAITS_FOR_A_PERSON: KeyState[] = ['conflict', 'held', 'dead'];

export function refuseIfRetired({ name, toggles }: Migration): void {
  if (!toggles.retired()) return;
  throw new Refusal(
    `${name} is retired. To go back, run "strangler retire ${name} --undo", then "strangler rollback ${name}".`,
  );
}

async function leftOn({ sync, toggles }: Migration): Promise<Omit<Remaining, 'warnings'>> {
  const { count, keys, reasons } = (await sync?.remaining(LISTED_KEYS)) ?? { count: 0, keys: [], reasons: [] };
  const { percent } = toggles.values();
  if (percent > 0) {
    return {
      done: false,
      stuck: true,
      count,
      keys,
      reasons: reasons.length > 0 ? reasons : [`The dial is at ${percent}%.`],
    };
  }
  const allListed = count > 0 && count <= keys.length;
  const stuck = allListed
    ? keys.every(({ state }) => WAITS_FOR_A_PERSON.includes(state))
    : count > 0 && ((await sync?.status())?.held ?? 0) >= count;
  return { done: count === 0 && reasons.length === 0, stuck, count, keys, reasons };
}

async function remainingOf(migration: Migration): Promise<Remaining> {
  const warnings =
    migration.config.sync?.creates === 'modern' ? ['sync.creates is "modern", so new keys still start on modern.'] : [];
  return { ...(await leftOn(migration)), warnings: [...warnings, ...migration.toggles.source().notes] };
}

/** Such a request needs its key on legacy, to which nothing is copied after retirement. */
function pinnedWarnings({ config, sync }: Migration): string[] {
  if (!sync) return [];
  return config.routes
    .filter(({ side, key }) => side === 'legacy' && key !== undefined)
    .map(
      ({ match }) => `${match.method} ${match.path} is "side: legacy", so from now on it answers 503 for every key.`,
    );
}

/** An ending tells the operator that a side may be switched off, so no proxy may still be sending requests to it. */
async function reachOtherProxies(context: AdminContext): Promise<void> {
  if (isPostgres(context.config().store)) await sleep(SPREAD_MS);
}

/** The check may take hours, and a caller who gave up on it does not expect the migration to be retired later. */
async function retireWhileAwaited(sync: SyncOperations, response: Response): Promise<void> {
  let checking = true;
  response.once('close', async () => {
    // Again and again, since the check's reconcile may not have started yet.
    while (checking) {
      await sync.stopJob('reconcile').catch(() => {});
      await sleep(STOP_EVERY_MS);
    }
  });
  await sync.retire().finally(() => {
    checking = false;
  });
}

/** The two ways in which a migration ends. */
export function addEndingCalls({ under }: Endpoints, context: AdminContext): void {
  under('/rollback', {
    GET: remainingOf,
    async POST(migration, request) {
      const cause = causeOf(request, readBody(request, { reason }).reason || 'rollback');
      refuseIfRetired(migration);
      const { toggles } = migration;
      // With a read-only Unleash token the dial is turned on the server, and a rollback is then only the wait.
      if (toggles.source().writable || toggles.values().percent > 0) await toggles.set({ percent: 0 }, cause);
      await reachOtherProxies(context);
      return remainingOf(migration);
    },
  });

  under('/retire', {
    async POST(migration, request, response): Promise<Retirement> {
      readBody(request, {});
      const { name, sync, toggles } = migration;
      const { percent } = toggles.values();
      if (!toggles.retired()) {
        if (sync) await retireWhileAwaited(sync, response);
        else if (percent === 100) await toggles.setRetired(true, causeOf(request, undefined));
        else throw new Refusal(`${name} cannot be retired yet.`, 409, [`The dial is at ${percent}%, not 100%.`]);
      }
      await reachOtherProxies(context);
      return { name, retired: true, warnings: pinnedWarnings(migration) };
    },
    async DELETE({ name, toggles }, request): Promise<Retirement> {
      await toggles.setRetired(false, causeOf(request, readBody(request, { reason }).reason));
      await reachOtherProxies(context);
      return { name, retired: false, warnings: [] };
    },
  });
}
