import { isDeepStrictEqual } from 'node:util';
import { dialled, type Feature, type Flags, findFlag, flagName, NO_FLAGS, pickFlags, toggleValue } from '../flags.js';
import { TOGGLE_NAMES, type ToggleName, type ToggleValues } from '../position.js';
import { type Applied, applyIntent, type ServerState, type ToggleState } from '../state.js';

/** Unleash answers from a cache. For this long after a write, a read that gives an older value is taken to be stale. */
const STALE_MS = 15_000;
/** A read that agrees ends the doubt, but no sooner than this: behind a balancer, another node may lag. */
const AGREED_MS = 3000;

/** The toggles that send requests to modern, each with the mark that the server has yet to hear that it went to 0. */
export const OWED_MARKS = [
  ['percent', 'owesRollback'],
  ['lists', 'owesLists'],
] as const;

/** The zeros that are in force here, and not yet on the server. */
export function owedValues({ server }: ToggleState): Partial<ToggleValues> {
  return Object.fromEntries(OWED_MARKS.filter(([, mark]) => server?.[mark]).map(([toggle]) => [toggle, 0]));
}

export function isLocked({ server }: ToggleState, now: number): boolean {
  return (server?.lock?.until ?? 0) > now;
}

function withFeatures(flags: Flags, features: Feature[]): Flags {
  const others = flags.features.filter(({ name }) => !features.some((feature) => feature.name === name));
  return { ...flags, features: [...features, ...others] };
}

/** The server's state as it must be after these values were written to it. */
export function afterWrite(
  migration: string,
  state: ToggleState,
  values: Partial<ToggleValues>,
  now: number,
): ServerState {
  const server = state.server ?? { flags: NO_FLAGS };
  const stale = { ...server.stale };
  const features = TOGGLE_NAMES.flatMap((toggle) => {
    const value = values[toggle];
    if (value === undefined) return [];
    const known = findFlag(server.flags, flagName(migration, toggle));
    // A flag that the write has to create is off at first.
    const previous = toggleValue(toggle, known ?? { name: '', enabled: false });
    stale[toggle] = {
      values: [...new Set([...(stale[toggle]?.values ?? []), previous])],
      writtenAt: now,
      until: now + STALE_MS,
    };
    return dialled(migration, toggle, value, known);
  });
  return { ...server, stale, flags: withFeatures(server.flags, features) };
}

/** Takes one read of the server into a migration's state. Undefined where that changes nothing. */
export function absorb(migration: string, state: ToggleState, read: Flags, now: number): Applied | undefined {
  if (isLocked(state, now)) return undefined;
  const before = state.server ?? { flags: NO_FLAGS };
  const owed = OWED_MARKS.filter(
    ([toggle, mark]) => before[mark] && findFlag(read, flagName(migration, toggle))?.enabled !== false,
  );
  const stale: ServerState['stale'] = {};
  const values: Partial<Record<ToggleName, number | boolean>> = {};
  const features: Feature[] = [];

  for (const toggle of TOGGLE_NAMES) {
    const name = flagName(migration, toggle);
    const theirs = findFlag(read, name);
    const ours = findFlag(before.flags, name);
    const agrees = theirs && theirs.enabled === ours?.enabled && toggleValue(toggle, theirs) === state.position[toggle];
    const doubt = before.stale?.[toggle];
    if (doubt && now < doubt.until) stale[toggle] = agrees ? { ...doubt, until: doubt.writtenAt + AGREED_MS } : doubt;
    const outdated = !agrees && stale[toggle] && (!theirs || doubt?.values.includes(toggleValue(toggle, theirs)));
    if (ours && (outdated || owed.some(([each]) => each === toggle))) {
      features.push(ours);
    } else if (theirs) {
      features.push(theirs);
      if (toggleValue(toggle, theirs) !== state.position[toggle]) values[toggle] = toggleValue(toggle, theirs);
    }
  }

  const names = TOGGLE_NAMES.map((toggle) => flagName(migration, toggle));
  const server = {
    flags: pickFlags(withFeatures(read, features), names),
    stale,
    ...Object.fromEntries(owed.map(([, mark]) => [mark, true])),
  };
  if (Object.keys(values).length === 0 && isDeepStrictEqual(server, state.server)) return undefined;
  const onServer = TOGGLE_NAMES.filter((toggle) => findFlag(server.flags, flagName(migration, toggle)));
  const cause = { source: 'unleash', reason: 'changed on the Unleash server' };
  const next = { ...state, server, dialled: [...state.dialled, ...onServer] };
  return applyIntent(
    next,
    { cause, values: values as Partial<ToggleValues>, ...(Boolean(values.percent) && { always: true }) },
    now,
  );
}
