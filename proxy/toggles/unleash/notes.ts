import {
  type Feature,
  type Flags,
  findFlag,
  flagName,
  isGeneral,
  pickFlags,
  type Strategy,
  sticksToField,
} from '../flags.js';
import { TOGGLE_NAMES } from '../position.js';
import type { ToggleState } from '../state.js';

const FIELD_OF_STRATEGY: Record<string, string> = {
  gradualRolloutUserId: 'userId',
  gradualRolloutSessionId: 'sessionId',
};

function stickyField({ name, parameters }: Strategy): string | undefined {
  if (name !== 'flexibleRollout') return FIELD_OF_STRATEGY[name];
  return sticksToField(parameters?.stickiness) ? String(parameters?.stickiness) : undefined;
}

/** unleash-client takes a rollout to be off for a request that lacks the field which it sticks to. */
function stickinessNotes(flags: Flags, { name }: Feature, context: Record<string, string>): string[] {
  return pickFlags(flags, [name]).features.flatMap(({ name: flag, strategies = [] }) =>
    strategies.flatMap((strategy) => {
      const field = stickyField(strategy);
      return field === undefined || Object.hasOwn(context, field)
        ? []
        : `A rollout of the flag ${flag} sticks to ${field}, which the proxy never supplies, so it selects nothing, whatever percent it shows. Give it the default stickiness, or name a header for ${field} under unleash.context.`;
    }),
  );
}

/** Sentences on where the flags do not do what their percent suggests. */
export function notesOn(
  migration: string,
  { server, position }: ToggleState,
  context: Record<string, string>,
): string[] {
  if (!server) return [];
  const notes = TOGGLE_NAMES.flatMap((toggle) => {
    const name = flagName(migration, toggle);
    const flag = findFlag(server.flags, name);
    if (!flag && toggle === 'lists' && position.lists === 0) return [];
    if (!flag) return `Unleash has no flag ${name}, so the stored ${toggle} holds.`;
    const targeted = flag.dependencies?.length || flag.strategies?.some((strategy) => !isGeneral(strategy));
    if (toggle === 'sync' || !flag.enabled) return [];
    const beyond = `The flag ${name} has constraints, segments, a parent or other strategies, which its percent does not show.`;
    return [...stickinessNotes(server.flags, flag, context), ...(targeted ? [beyond] : [])];
  });
  if (server.owesRollback) {
    notes.unshift(
      `The dial is at 0 here, but Unleash has not taken that yet; the flag ${migration} is ignored until it is off.`,
    );
  }
  if (server.owesLists) {
    const flag = flagName(migration, 'lists');
    notes.unshift(
      `Lists are at 0 here, but Unleash has not taken that yet; the flag ${flag} is ignored until it is off.`,
    );
  }
  return [...new Set(notes)];
}
