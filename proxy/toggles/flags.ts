import type { ClientFeaturesResponse } from 'unleash-client';
import type { ToggleName } from './position.js';

export type Feature = ClientFeaturesResponse['features'][number];
export type Segment = NonNullable<ClientFeaturesResponse['segments']>[number];
export type Strategy = NonNullable<Feature['strategies']>[number];

/** Flags in the form that Unleash's client API gives them. */
export interface Flags {
  features: Feature[];
  segments: Segment[];
}

export const NO_FLAGS: Flags = { features: [], segments: [] };

export function flagName(migration: string, toggle: ToggleName): string {
  return toggle === 'percent' ? migration : `${migration}.${toggle}`;
}

/** Whether a strategy is a plain share of everyone, and so one that the dial stands for. */
export function isGeneral({ name, constraints, segments }: Strategy): boolean {
  return (name === 'flexibleRollout' || name === 'default') && !constraints?.length && !segments?.length;
}

/** The percent of everyone for whom a flag is on. */
function shareOf({ enabled, strategies = [] }: Feature): number {
  if (!enabled) return 0;
  if (strategies.length === 0) return 100;
  const shares = strategies
    .filter(isGeneral)
    .map(({ name, parameters }) => (name === 'default' ? 100 : Math.floor(Number(parameters?.rollout)) || 0));
  return Math.min(100, Math.max(0, ...shares));
}

export function toggleValue(toggle: ToggleName, feature: Feature): number | boolean {
  return toggle === 'sync' ? feature.enabled : shareOf(feature);
}

/**
 * Unleash's `default` stickiness falls back to chance, which would send one key to both sides; so the percent sticks to
 * the key unless a field is named. `shadow` is a share of reads, so it never sticks, and
 * `lists` has no key to stick to.
 */
function stickiness(toggle: ToggleName, given: unknown): unknown {
  if (toggle === 'shadow') return 'random';
  if (given && given !== 'default' && given !== 'random' && given !== 'key') return given;
  return toggle === 'lists' ? 'random' : 'key';
}

/** The strategy for a share. It keeps the grouping of the one it replaces, so that no key changes its bucket. */
export function rollout(migration: string, toggle: ToggleName, share: number, replaces?: Strategy): Strategy {
  return {
    name: 'flexibleRollout',
    constraints: [],
    parameters: {
      rollout: String(share),
      groupId: replaces?.parameters?.groupId || flagName(migration, toggle),
      stickiness: stickiness(toggle, replaces?.parameters?.stickiness),
    },
  };
}

/** A flag as it is after dialling. At 0 it is off, which takes back targeted users too. */
export function dialled(migration: string, toggle: ToggleName, value: number | boolean, feature?: Feature): Feature {
  const share = typeof value === 'number' ? value : value ? 100 : 0;
  const strategies = feature?.strategies ?? [];
  return {
    ...feature,
    name: flagName(migration, toggle),
    enabled: share > 0,
    strategies: [
      rollout(migration, toggle, share, strategies.find(isGeneral)),
      ...strategies.filter((strategy) => !isGeneral(strategy)),
    ],
  };
}

/** A server's flag, with every rollout given the stickiness and group that the toggle needs. */
export function steadied(toggle: ToggleName, feature: Feature): Feature {
  const strategies = (feature.strategies ?? []).map((strategy) => {
    if (strategy.name !== 'flexibleRollout') return strategy;
    const { parameters = {} } = strategy;
    const groupId = parameters.groupId || feature.name;
    return {
      ...strategy,
      parameters: { ...parameters, groupId, stickiness: stickiness(toggle, parameters.stickiness) },
    };
  });
  return { ...feature, strategies };
}

export function findFlag(flags: Flags, name: string): Feature | undefined {
  return flags.features.find((feature) => feature.name === name);
}

/** The named flags with all that they depend on: parent flags and segments. */
export function pickFlags(all: Flags, names: string[]): Flags {
  const parents = names.flatMap((name) => findFlag(all, name)?.dependencies?.map(({ feature }) => feature) ?? []);
  const features = [...new Set([...names, ...parents])].flatMap((name) => findFlag(all, name) ?? []);
  const used = new Set(features.flatMap(({ strategies = [] }) => strategies.flatMap(({ segments = [] }) => segments)));
  return { features, segments: all.segments.filter(({ id }) => used.has(id)) };
}
