import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { UnleashConfig } from '../../../config/sections/toggles.js';
import { Refusal } from '../../refusal.js';
import type { ToggleDocument } from '../document.js';
import { findFlag, flagName, NO_FLAGS } from '../flags.js';
import { TOGGLE_NAMES, type ToggleValues } from '../position.js';
import { applyIntent, type Decide, type Intent } from '../state.js';
import { afterWrite, isLocked, OWED_MARKS } from './absorb.js';
import type { UnleashApi } from './api.js';

export const READ_ONLY =
  'The toggles come from Unleash and unleash.adminToken is not set: change them in Unleash, or set it.';

const LOCK_GRACE_MS = 2000;

/**
 * Waits for the sole right to change the migration, and returns the intent if the server must hear of it.
 * A turn of `percent` or `lists` to 0 is in force from here on, whatever the server does.
 */
async function claim(
  document: ToggleDocument,
  decide: Decide,
  config: UnleashConfig,
  by: string,
): Promise<Intent | undefined> {
  const patience = performance.now() + 3 * (config.timeout + LOCK_GRACE_MS);
  while (performance.now() < patience) {
    let intent: Intent | undefined;
    let busy = false;
    await document.edit((state, now) => {
      intent = undefined;
      busy = isLocked(state, now);
      const decided = busy ? undefined : decide(state, now);
      if (!decided) return undefined;
      if (TOGGLE_NAMES.every((toggle) => decided.values?.[toggle] === undefined))
        return applyIntent(state, decided, now);
      if (!config.adminToken) throw new Refusal(READ_ONLY);
      intent = decided;
      const lock = { by, until: now + config.timeout + LOCK_GRACE_MS };
      const zeros = OWED_MARKS.filter(([toggle]) => decided.values?.[toggle] === 0);
      if (zeros.length === 0) return { state: { ...state, server: { flags: NO_FLAGS, ...state.server, lock } } };
      const values = Object.fromEntries(zeros.map(([toggle]) => [toggle, 0]));
      const marks = Object.fromEntries(zeros.map(([, mark]) => [mark, true]));
      const server = { ...afterWrite(document.name, state, values, now), lock, ...marks };
      return applyIntent({ ...state, server }, { ...decided, values }, now);
    });
    if (!busy) return intent;
    await sleep(50);
  }
  throw new Refusal(`Other changes of ${document.name} are being written to Unleash; try again.`, 503);
}

/** Makes a change on the server, then in the store. Changes of one migration go one at a time, across all proxies. */
export async function writeThrough(
  document: ToggleDocument,
  decide: Decide,
  api: UnleashApi,
  config: UnleashConfig,
): Promise<void> {
  const by = randomUUID();
  const intent = await claim(document, decide, config, by);
  if (!intent) return;

  const written: Partial<ToggleValues> = {};
  const signal = AbortSignal.timeout(config.timeout);
  const asked = TOGGLE_NAMES.filter((toggle) => intent.values?.[toggle] !== undefined);
  let fault: Error | undefined;
  try {
    for (const toggle of asked) {
      const value = intent.values?.[toggle] ?? 0;
      const known = findFlag(document.stored.server?.flags ?? NO_FLAGS, flagName(document.name, toggle));
      await api.write(document.name, toggle, value, signal, known?.project);
      Object.assign(written, { [toggle]: value });
    }
  } catch (error) {
    fault = error as Error;
  }

  const inForce = asked.filter(
    (toggle) => intent.values?.[toggle] === 0 && OWED_MARKS.some(([each]) => each === toggle),
  );
  const rolledBack = inForce.includes('percent') || inForce.length === asked.length;
  let overtaken = false;
  await document.edit((state, now) => {
    overtaken = state.server?.lock?.by !== by;
    if (overtaken) return undefined;
    const { lock, ...server } = afterWrite(document.name, state, written, now);
    for (const [toggle, mark] of OWED_MARKS) if (written[toggle] !== undefined) delete server[mark];
    const rest = fault || rolledBack ? { cause: intent.cause } : intent;
    return applyIntent({ ...state, server }, { ...rest, values: written }, now);
  });

  const unchanged = asked.filter((toggle) => written[toggle] === undefined && !inForce.includes(toggle));
  if (unchanged.length > 0) {
    throw new Refusal(`The Unleash server ${fault?.message}, so ${unchanged.join(' and ')} did not change.`, 502);
  }
  if (overtaken && !rolledBack) throw new Refusal('The change took too long, and another overtook it; try again.', 503);
}
