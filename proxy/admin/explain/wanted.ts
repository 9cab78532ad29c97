import type { Side } from '../../../config/values.js';
import type { Match } from '../../routing/types.js';
import type { Migration } from '../endpoint.js';
import type { Asked, Decision } from './types.js';

export const RETIRED = 'The migration is retired, so modern is wanted.';

export const sendTo = (side: Side, why: string): Decision => ({ wanted: side, side, why });

export const adding = (decision: Decision, more: string): Decision => ({ ...decision, why: `${decision.why} ${more}` });

const PINNED_BY = {
  override: 'The request overrides its method',
  reading: 'Servers differ in how they read this request',
  format: "The key is followed by a format that no route's match spells out",
  batch: 'The request is a batch of calls, which is never split',
};

export function pinnedToLegacy({ route, pinnedBy }: Match): Decision {
  let cause = 'The route is "side: legacy"';
  if (!route.listed) cause = 'No route lists this request, but it lies under a keyed path';
  else if (pinnedBy && !route.config.side) cause = PINNED_BY[pinnedBy];
  return sendTo('legacy', `${cause}, so only legacy may serve it.`);
}

/** `subject` is what is hashed, and `called` its name in the sentence. */
export function byDial({ toggles }: Migration, subject: string, called: string, { headers }: Asked): Decision {
  const [bucket, wanted, { percent }] = [toggles.bucket(subject), toggles.wanted(subject, headers), toggles.values()];
  if (toggles.retired()) return { bucket, ...sendTo(wanted, RETIRED) };
  const dialled = bucket <= percent;
  const why =
    dialled === (wanted === 'modern')
      ? `${called} bucket, ${bucket}, is ${dialled ? 'within' : 'above'} the dial's ${percent}%, so ${wanted} is wanted.`
      : `The strategies on the Unleash server want ${wanted}, whatever the bucket.`;
  return { bucket, ...sendTo(wanted, why) };
}

/** For what is drawn anew for each request. `how` ends where the percent follows. */
export function atRandom(percent: number, how: string): Decision {
  const side = percent > 50 ? 'modern' : 'legacy';
  const either = percent % 100 === 0 ? '' : ` Either side may get this one, not only ${side}.`;
  return sendTo(side, `${how}: ${percent}% go to modern.${either}`);
}

/** `entry` is the one of `always` that the request fits, if any does. */
export function orAlways(decision: Decision, { toggles }: Migration, entry: string | undefined): Decision {
  if (entry === undefined || toggles.retired()) return decision;
  if (!toggles.alwaysInForce()) {
    return adding(
      decision,
      `It fits always (${entry}), but a rollback has suspended that until the next dial or ramp.`,
    );
  }
  return { ...decision, ...sendTo('modern', `It fits always (${entry}), so modern is wanted whatever the dial says.`) };
}

export function ofCreate(migration: Migration, asked: Asked, always: string | undefined): Decision {
  const { config, toggles } = migration;
  const creates = config.sync?.creates ?? 'dial';
  const idempotencyKey = asked.headers['idempotency-key'];
  let decision = sendTo(creates as Side, `sync.creates is "${creates}", so ${creates} gives out new keys.`);
  if (creates === 'dial') {
    const dialled =
      idempotencyKey === undefined
        ? atRandom(toggles.values().percent, 'Creates follow the dial at random')
        : byDial(migration, idempotencyKey, "The Idempotency-Key's", asked);
    decision = orAlways(dialled, migration, always);
  }
  if (!config.sync || creates === 'legacy' || idempotencyKey === undefined) return decision;
  return adding(decision, 'A retry within an hour goes to the side that got this Idempotency-Key first.');
}

/** A read with no key. */
export async function ofList(
  migration: Migration,
  url: string,
  asked: Asked,
  always: string | undefined,
): Promise<Decision> {
  const { sync, toggles } = migration;
  const { lists } = toggles.values();
  const drawn = atRandom(lists, 'A read with no key follows the lists toggle at random');
  if (!sync) {
    const dialled = byDial(migration, url, "The URL's", asked);
    return orAlways(dialled.side === 'legacy' && lists > 0 ? drawn : dialled, migration, always);
  }
  const stays = sendTo('legacy', 'A read with no key goes to legacy while the lists toggle is at 0.');
  const decision = orAlways(lists === 0 ? stays : drawn, migration, always);
  if (decision.side === 'legacy') return decision;
  const { backfilled, dead, conflicts } = await sync.status();
  if (!backfilled)
    return { ...adding(decision, 'But no backfill has covered every entity, so legacy answers.'), side: 'legacy' };
  const lacking = dead + conflicts > 0 ? ', as it may while keys are dead or in conflict' : '';
  return adding(decision, `Legacy answers if modern still lacks an earlier write${lacking}.`);
}
