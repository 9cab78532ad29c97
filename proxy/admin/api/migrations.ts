import { z } from 'zod';
import { rampRequest } from '../../../config/sections/toggles.js';
import { Refusal } from '../../refusal.js';
import { allMigrations, type Endpoints, findMigration } from '../endpoint.js';
import { causeOf, queryNumber, readBody, readQuery, reason, truth, wholeNumber } from '../input.js';
import { statusOf } from '../status.js';
import { refuseIfRetired } from './ending.js';

const percent = wholeNumber(0, 100).optional();

/** Toggles, ramps, and what has been observed. */
export function addMigrationCalls({ at, under }: Endpoints): void {
  at('/migrations', {
    async GET(context) {
      return { migrations: await Promise.all(allMigrations(context).map(statusOf)) };
    },
  });

  at('/paths', {
    GET: ({ observer }, request) => observer.busiestPaths(readQuery(request, { limit: queryNumber(100, 20) }).limit),
  });

  under('', {
    GET: statusOf,
    async PATCH(migration, request) {
      const { reason: why, ...change } = readBody(request, {
        percent,
        shadow: percent,
        sync: truth.optional(),
        lists: percent,
        reason,
      });
      if (Object.keys(change).length === 0)
        throw new Refusal('Give at least one of percent, shadow, sync and lists.', 400);
      refuseIfRetired(migration);
      await migration.toggles.set(change, causeOf(request, why));
      return statusOf(migration);
    },
  });

  under('/ramp', {
    async POST(migration, request) {
      const { reason: why, ...plan } = readBody(request, { ...rampRequest.shape, reason });
      refuseIfRetired(migration);
      await migration.ramp.start(plan, causeOf(request, why));
      return statusOf(migration);
    },
    async DELETE(migration, request) {
      await migration.ramp.stop(causeOf(request, readBody(request, { reason }).reason));
      return statusOf(migration);
    },
  });

  under('/verdict', { GET: ({ ramp }) => ramp.verdict() });

  under('/history', {
    async GET({ toggles }, request) {
      const before = z.preprocess(Number, wholeNumber(1, Number.MAX_SAFE_INTEGER)).optional();
      return { items: await toggles.history(readQuery(request, { limit: queryNumber(1000, 100), before })) };
    },
  });

  under('/report', {
    GET: ({ shadow }) => shadow.report(),
    async DELETE({ shadow, ramp }) {
      await shadow.reset();
      await ramp.resetEvidence();
    },
  });

  at('/migrations/:name/series', {
    GET(context, request) {
      const range = z.enum(['15m', '3h', '24h'], { error: 'must be 15m, 3h or 24h' }).default('15m');
      const { name } = findMigration(context, String(request.params.name));
      return context.observer.series(name, readQuery(request, { range }).range);
    },
  });
}
