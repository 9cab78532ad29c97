import type { Side } from '../../../config/values.js';
import type { Context } from '../context.js';
import { SideCapture } from './side-capture.js';
import { sqlCaptureLogs } from './sql/sql-log.js';
import type { Capture, CaptureLogs, MarkKey } from './types.js';

/** Undefined where no side has a log, so that a migration over HTTP pays nothing. */
export function createCapture(
  context: Context,
  mark: MarkKey,
  logs: CaptureLogs = sqlCaptureLogs(context),
): Capture | undefined {
  const captureOf = (side: Side): SideCapture | undefined =>
    logs[side] && new SideCapture(context, side, logs[side], mark);
  const bySide = { legacy: captureOf('legacy'), modern: captureOf('modern') };
  const all = Object.values(bySide).filter((capture) => capture !== undefined);
  if (all.length === 0) return undefined;
  const { legacy } = bySide;
  const behind = (): boolean => legacy?.behind === true && !context.toggles.retired();
  return {
    behind,
    active: (side) => bySide[side]?.active ?? false,
    drain: async (side = 'legacy') => bySide[side]?.drain() ?? true,
    catchUp: (key) => (behind() ? legacy?.catchUp(key) : undefined),
    writing: () => logs.legacy?.holdCommits?.(),
    async status(reconciledAt) {
      const reports = await Promise.all(all.map((capture) => capture.report(reconciledAt)));
      return {
        sides: reports.map(({ status }) => status),
        faults: reports.flatMap(({ faults }) => faults),
        warnings: reports.flatMap(({ warnings }) => warnings),
      };
    },
    start() {
      for (const capture of all) capture.start();
    },
    async close() {
      await Promise.all(all.map((capture) => capture.close()));
    },
  };
}
