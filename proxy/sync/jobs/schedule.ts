import { Rounds } from '../background.js';
import type { Context } from '../context.js';
import type { Jobs } from './jobs.js';

/** Starts a reconcile whenever the last one ended `sync.reconcile.every` ago. */
export function scheduleReconcile(context: Context, reconciles: Jobs): Rounds[] {
  const { config, store, toggles, log } = context;
  if (!config.reconcile) return [];
  const { every, ...options } = config.reconcile;
  let firstLook: number | undefined;
  let reported: string | undefined;
  const round = async (): Promise<number> => {
    const [last, now] = await Promise.all([reconciles.get(), store.now()]);
    firstLook ??= now;
    if (last?.state === 'running' || toggles.retired()) return Math.min(every, 1000);
    if (last && last.id !== reported && last.updatedAt >= firstLook) {
      const { done, missing, extra, differing, failed, copied, error, problems = [] } = last;
      const clean = missing + extra + differing + failed === copied && !error && problems.length === 0;
      log[clean ? 'info' : 'warn'](
        { done, missing, extra, differing, failed, repaired: copied, error, problems },
        'reconciled',
      );
      reported = last.id;
    }
    const left = (last?.updatedAt ?? firstLook) + every - now;
    if (left > 0) return left;
    await reconciles.start(options);
    return Math.min(every, 1000);
  };
  return [new Rounds(context, 'the scheduled reconcile', round)];
}
