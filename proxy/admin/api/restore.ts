import { z } from 'zod';
import type { Value } from '../../../acl/index.js';
import type { RestorePage } from '../../sync/types.js';
import { type Endpoints, type Migration, syncOf } from '../endpoint.js';
import { queryNumber, rawKey, readBody, readQuery } from '../input.js';

const MILLISECONDS = /^\d{1,15}$/;
const NEEDS_TIME = 'must be a time with its zone, such as 2026-03-01T09:30:00Z, or milliseconds since 1970';

const since = z
  .union([z.number(), z.string()], { error: NEEDS_TIME })
  .transform((given) => String(given).trim())
  .pipe(z.union([z.string().regex(MILLISECONDS), z.iso.datetime({ offset: true })], { error: NEEDS_TIME }))
  .transform((given) => (MILLISECONDS.test(given) ? Number(given) : Date.parse(given)));

const asked = {
  since,
  field: z
    .string({ error: 'must be text' })
    .regex(/^[^.]+(\.[^.]+)*$/, 'must be a path such as total.amount')
    .optional(),
  key: rawKey.optional(),
  after: z.string({ error: 'must be text' }).optional(),
  limit: queryNumber(1000, 100),
};

function restore(
  migration: Migration,
  given: z.output<z.ZodObject<typeof asked>>,
  apply: boolean,
): Promise<RestorePage> {
  const key = given.key === undefined ? undefined : migration.key(given.key as Value);
  return syncOf(migration).restore({ ...given, key, apply });
}

/** What copies overwrote or deleted on legacy: GET shows what would be put back, and POST puts it back. */
export function addRestoreCalls({ under }: Endpoints): void {
  under('/restore', {
    GET: (migration, request) => restore(migration, readQuery(request, asked), false),
    POST: (migration, request) => restore(migration, readBody(request, asked), true),
  });
}
