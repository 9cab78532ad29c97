import type { Capture } from './capture/types.js';
import type { Completeness } from './completeness.js';
import type { Tools } from './copy/options.js';
import { sawEveryKey } from './jobs/complete.js';
import { leftOnLegacy } from './last-changes.js';
import type { LedgerOperations, SyncStatus } from './types.js';

export interface StatusParts {
  operations: LedgerOperations;
  capture: Capture | undefined;
  completeness: Completeness;
}

async function captureStatus({ operations, capture }: StatusParts): Promise<SyncStatus['capture']> {
  if (!capture) return undefined;
  const reconcile = await operations.job('reconcile');
  return capture.status(sawEveryKey(reconcile) && reconcile.options.repair ? reconcile.startedAt : undefined);
}

/** The ledger's status, with what every check has to add. */
export async function wholeStatus(tools: Tools, parts: StatusParts): Promise<SyncStatus> {
  const { unexplained, routes, terms, newStore } = tools;
  // In the order in which a change travels, so that it is in one backlog or the other.
  const capture = await captureStatus(parts);
  const status = await parts.operations.status();
  const [stop, unseenRoutes, backfilled, left, ...warnings] = await Promise.all([
    unexplained.stopped(),
    routes.unseen(),
    parts.completeness.isBackfilled(),
    leftOnLegacy(tools),
    newStore.warning([status.backfill, status.reconcile]),
    parts.completeness.warning(),
  ]);
  // A new address is most often harmless, so it holds no ramp.
  const stopped = (cause: string): string[] => (stop?.cause === cause ? [unexplained.sentence(stop)] : []);
  return {
    ...status,
    paused: status.paused ?? terms.superseded() ?? null,
    faults: [...status.faults, ...stopped('many'), ...(capture?.faults ?? [])],
    warnings: [
      ...left,
      ...warnings.filter((warning) => warning !== undefined),
      ...stopped('address'),
      ...status.warnings,
      ...(capture?.warnings ?? []),
    ],
    unseenRoutes,
    backfilled,
    unexplainedStopped: stop !== undefined,
    capture,
  };
}
