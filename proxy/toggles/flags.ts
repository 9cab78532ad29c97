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

/** Whether a stickiness names a context field that a header must fill. */
export function sticksToField(given: unknown): boolean {
  return Boolean(given) && given !== 'default' && given !== 'random' && given !== 'key';
}

/**
 * Unleash's `default` stickiness falls back to chance, which would send one key to both sides; so a flag sticks to the
 * key unless a field is named. Shadowing is a share of reads, so it never sticks.
 */
function stickiness(toggle: ToggleName, given: unknown): string {
  if (toggle === 'shadow') return 'random';
  return sticksToField(given) ? String(given) : 'key';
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

/**
 * A server's flag with nothing left to chance: its rollouts, and the variants that a child flag may depend on, get the
 * stickiness and group that the toggle needs.
 */
export function steadied(toggle: ToggleName, feature: Feature): Feature {
  const steadyVariants = <Variant extends { stickiness?: string }>(
    variants: Variant[] | undefined,
    fallback?: unknown,
  ): Variant[] =>
    (variants ?? []).map((variant) => ({ ...variant, stickiness: stickiness(toggle, variant.stickiness || fallback) }));
  const strategies = (feature.strategies ?? []).map((strategy) => {
    const parameters = strategy.parameters ?? {};
    const variants = steadyVariants(strategy.variants, parameters.stickiness);
    if (strategy.name !== 'flexibleRollout' && strategy.name !== 'gradualRolloutRandom')
      return { ...strategy, variants };
    const share = {
      rollout: parameters.rollout ?? parameters.percentage,
      groupId: parameters.groupId || feature.name,
      stickiness: stickiness(toggle, parameters.stickiness),
    };
    return { ...strategy, name: 'flexibleRollout', parameters: share, variants };
  });
  return { ...feature, strategies, variants: steadyVariants(feature.variants) };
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
