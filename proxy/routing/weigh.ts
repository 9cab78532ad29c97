import type { Found } from './table.js';
import type { RequestKind } from './types.js';

const RISK: Record<RequestKind, number> = { read: 0, create: 1, write: 2, delete: 3 };

/** A write outweighs a read, then a listed route an unlisted one, then the riskier kind the safer. */
function weight({ kind, route }: Found): number {
  return Number(kind !== 'read') * 100 + Number(route.listed) * 10 + RISK[kind];
}

function entityOf({ route, params }: Found): string {
  return `${route.migration} ${route.keyPlace === 'path' ? params[route.keyName] : route.config.key}`;
}

/**
 * Of all that a request may mean, the meaning that does most harm if it is overlooked. Modern is sent a rewritten
 * request and would act on it, so any meaning but the `usual` one is left to legacy.
 */
export function weigh(meanings: (Found | undefined)[], usual: Found | undefined): Found | undefined {
  const candidates = meanings
    .filter((found) => found !== undefined)
    .filter(({ params }) => Object.values(params).every((value) => value !== '.' && value !== '..'));
  const [chosen, ...others] = candidates.toSorted((a, b) => weight(b) - weight(a));
  if (!chosen) return undefined;
  const ambiguous = others.some(
    (other) =>
      other.kind !== 'read' &&
      other.route.listed === chosen.route.listed &&
      other.route.keyPlace !== '' &&
      entityOf(other) !== entityOf(chosen),
  );
  const rivals = new Set(candidates.flatMap(({ route, rivals = [] }) => [route, ...rivals]));
  rivals.delete(chosen.route);
  return { ...chosen, pinned: chosen.pinned || chosen !== usual, rivals: [...rivals], ambiguous };
}
