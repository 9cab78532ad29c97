import { z } from 'zod';
import { Refusal } from '../../refusal.js';
import type { Job, JobKind } from '../../sync/types.js';
import { type Endpoints, syncOf } from '../endpoint.js';
import { rawKey, readBody, truth, wholeNumber } from '../input.js';

const MOST_KEYS = 10_000;

const copying = {
  rate: wholeNumber(1, 1_000_000_000).optional(),
  concurrency: wholeNumber(1, 1024).optional(),
  prefer: z.literal('legacy', { error: 'can only be "legacy"' }).optional(),
  restart: truth.optional(),
};

const OPTIONS = {
  backfill: copying,
  reconcile: { ...copying, repair: truth.optional() },
};

function existing(kind: JobKind, job: Job | undefined): Job {
  if (job) return job;
  throw new Refusal(`No ${kind} has been started.`, 404);
}

export function addJobCalls({ under }: Endpoints): void {
  for (const kind of ['backfill', 'reconcile'] as const) {
    under(`/${kind}`, {
      GET: async (migration) => existing(kind, await syncOf(migration).job(kind)),
      DELETE: async (migration) => existing(kind, await syncOf(migration).stopJob(kind)),
      async POST(migration, request, response) {
        const options = readBody(request, OPTIONS[kind]);
        if (kind === 'reconcile' && options.prefer && !('repair' in options && options.repair)) {
          throw new Refusal('"prefer" changes data, so a reconcile takes it only with "repair".', 400);
        }
        response.status(202);
        return syncOf(migration).startJob(kind, options);
      },
    });
  }

  under('/backfill/keys', {
    POST(migration, request) {
      const error = `must be a list of at most ${MOST_KEYS} keys`;
      const { keys, ...options } = readBody(request, {
        keys: z.array(rawKey, { error }).max(MOST_KEYS, error),
        last: truth.optional(),
        ...copying,
      });
      return syncOf(migration).backfillKeys([...new Set(keys.map(migration.key))], options);
    },
  });
}
