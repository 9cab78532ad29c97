import type { Capture } from './capture/types.js';
import type { Completeness } from './completeness.js';
import type { Tools } from './copy/options.js';
import type { LedgerStatus, SyncStatus } from './types.js';

export interface StatusParts {
  capture: Capture | undefined;
  completeness: Completeness;
}

/** The ledger's status, with what every check has to add. */
export async function wholeStatus(status: LedgerStatus, tools: Tools, parts: StatusParts): Promise<SyncStatus> {
  const { unexplained, routes, terms } = tools;
  const { backfill, reconcile } = status;
  const repairedFrom = reconcile?.state === 'done' && reconcile.options.repair ? reconcile.startedAt : undefined;
  const [capture, stop, unseenRoutes, backfilled, ...warnings] = await Promise.all([
    parts.capture?.status(repairedFrom),
    unexplained.stopped(),
    routes.unseen(),
    parts.completeness.isWhole(),
    tools.newStore.warning([backfill, reconcile]),
    parts.completeness.warning(),
  ]);
  // A new address is most often harmless, so it holds no ramp.
  const stopped = (cause: string): string[] => (stop?.cause === cause ? [unexplained.sentence(stop)] : []);
  return {
    ...status,
    paused: status.paused ?? terms.superseded() ?? null,
    faults: [...status.faults, ...stopped('many'), ...(capture?.faults ?? [])],
    warnings: [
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
