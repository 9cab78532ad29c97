import type { RampConfig } from '../../config/sections/toggles.js';
import { type Flags, findFlag, flagName, NO_FLAGS } from './flags.js';
import {
  type Cause,
  type HistoryEntry,
  type Position,
  TOGGLE_NAMES,
  type ToggleName,
  type ToggleValues,
} from './position.js';

export type RampState = 'running' | 'holding' | 'done' | 'rolled-back' | 'stopped';

export interface RampRecord {
  plan: RampConfig;
  state: RampState;
  step: number;
  startedAt: number;
  stepStartedAt: number;
  endedAt: number | null;
  reason: string | null;
  gate: string | null;
  /** Conflicts that were open at the start: they hold the ramp, but are not its doing. */
  conflictsBefore: number;
}

/** A change of a ramp that its webhook has yet to hear of. */
export interface Notice {
  id: number;
  at: number;
  percent: number;
  ramp: RampRecord;
}

/** What is known of an Unleash server. */
export interface ServerState {
  /** The migration's flags as last read or written. */
  flags: Flags;
  /** Until when one proxy has the sole right to write to the server. */
  lock?: { by: string; until: number } | undefined;
  /** For each toggle just written: the older values that a read may still give, and until when. */
  stale?: Partial<Record<ToggleName, { values: (number | boolean)[]; writtenAt: number; until: number }>> | undefined;
  /** The dial went to 0 while the server could not be told. */
  owesRollback?: boolean | undefined;
  /** The same for `lists`. */
  owesLists?: boolean | undefined;
}

/** One migration's document. Toggles and ramp share it, so that a ramp can never undo a manual dial. */
export interface ToggleState {
  /** Rises with every change of the document. */
  revision: number;
  position: Position;
  /** The toggles that no longer follow the configuration. */
  dialled: ToggleName[];
  /** Rises when `percent` or `lists` changes, or a ramp takes a step. Evidence is gathered per stage. */
  stage: number;
  /** The ID of the newest history entry. */
  changes: number;
  ramp: RampRecord | null;
  notices: Notice[];
  /** Set by a rollback. */
  alwaysSuspended?: boolean | undefined;
  server?: ServerState | undefined;
}

export interface Intent {
  cause: Cause;
  values?: Partial<ToggleValues>;
  retired?: boolean;
  /** Puts the `always` rules in force, or suspends them. */
  always?: boolean;
  /** Left out, a new percent or a retirement stops a ramp that is under way. */
  ramp?: RampRecord;
  /** The IDs of notices to drop. */
  delivered?: number[];
  /** Starts the evidence afresh, though the dial stays. */
  newStage?: boolean;
  /** The values are the configuration's, and so do not count as dialled. */
  configured?: boolean;
}

/** Pure: it may run more than once. Undefined changes nothing. */
export type Decide = (state: ToggleState, now: number) => Intent | undefined;

export interface Applied {
  state: ToggleState;
  entry?: HistoryEntry | undefined;
}

const MOST_NOTICES = 50;

export function isUnderWay(ramp: RampRecord | null): ramp is RampRecord {
  return ramp?.state === 'running' || ramp?.state === 'holding';
}

export function firstState(values: ToggleValues, now: number): Applied {
  const position = { ...values, retired: false };
  return {
    state: { revision: 0, position, dialled: [], stage: 1, changes: 1, ramp: null, notices: [] },
    entry: { id: 1, at: now, source: 'config', reason: 'first values', from: null, to: position },
  };
}

export function stopped(ramp: RampRecord, reason: string, now: number): RampRecord {
  return { ...ramp, state: 'stopped', endedAt: now, reason };
}

function rampAfter({ ramp }: ToggleState, intent: Intent, now: number): RampRecord | null {
  if (intent.ramp) return intent.ramp;
  if (!isUnderWay(ramp)) return ramp;
  if (intent.retired) return stopped(ramp, 'The migration was retired.', now);
  const { percent, lists } = intent.values ?? {};
  const { source } = intent.cause;
  if (percent !== undefined) return stopped(ramp, `The dial was set to ${percent}% (${source}).`, now);
  return lists !== undefined && ramp.plan.lists ? stopped(ramp, `Lists were set to ${lists}% (${source}).`, now) : ramp;
}

/** What wants everything on legacy. `lists` is left alone where it is off, so that Unleash gets no flag that nobody uses. */
export function rollback(migration: string, { position, server }: ToggleState, cause: Cause): Intent {
  const flag = findFlag(server?.flags ?? NO_FLAGS, flagName(migration, 'lists'));
  return { cause, values: { percent: 0, ...((position.lists > 0 || flag?.enabled) && { lists: 0 }) }, always: false };
}

export function applyIntent(state: ToggleState, intent: Intent, now: number): Applied {
  const from = state.position;
  const { percent = from.percent, shadow = from.shadow, sync = from.sync, lists = from.lists } = intent.values ?? {};
  const to = { percent, shadow, sync, lists, retired: intent.retired ?? from.retired };
  const ramp = rampAfter(state, intent, now);
  const stepped = ramp?.stepStartedAt !== state.ramp?.stepStartedAt || ramp?.step !== state.ramp?.step;
  const notices = state.notices.filter(({ id }) => !intent.delivered?.includes(id));
  if (ramp?.plan.webhook && (stepped || ramp.state !== state.ramp?.state)) {
    notices.push({ id: state.revision + 1, at: now, percent, ramp });
  }
  const moved = to.retired !== from.retired || TOGGLE_NAMES.some((name) => to[name] !== from[name]);
  const { source, reason = null } = intent.cause;
  const entry = moved ? { id: state.changes + 1, at: now, source, reason, from, to } : undefined;
  const dials = (name: ToggleName): boolean => !intent.configured && intent.values?.[name] !== undefined;
  return {
    entry,
    state: {
      ...state,
      position: to,
      dialled: TOGGLE_NAMES.filter((name) => state.dialled.includes(name) || dials(name)),
      stage: state.stage + (stepped || intent.newStage || percent !== from.percent || lists !== from.lists ? 1 : 0),
      ...(intent.always !== undefined && { alwaysSuspended: !intent.always }),
      changes: entry?.id ?? state.changes,
      ramp,
      notices: notices.slice(-MOST_NOTICES),
    },
  };
}
