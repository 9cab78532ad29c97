import type { Request } from 'express';
import { z } from 'zod';
import type { Value } from '../../../acl/index.js';
import { Refusal } from '../../refusal.js';
import { normaliseKey } from '../../routing/index.js';
import type { Page } from '../../sync/types.js';
import { type Endpoints, type Migration, syncOf } from '../endpoint.js';
import { queryNumber, rawKey, readBody, readQuery, sideName, truth } from '../input.js';
import type { Listed } from '../views.js';

async function listed<Item extends { key: string }>(
  request: Request,
  read: (page: Page) => Promise<Item[]>,
): Promise<Listed<Item>> {
  const { after, limit } = readQuery(request, { after: z.string().optional(), limit: queryNumber(1000, 100) });
  const found = await read({ after, limit: limit + 1 });
  const items = found.slice(0, limit);
  return { items, next: found.length > limit ? (items.at(-1)?.key ?? null) : null };
}

/** A key that is to be forgotten may well be one that the rules for keys no longer allow. */
function storedKey({ config }: Migration, raw: Value): string {
  return normaliseKey(raw, config.keys) ?? normaliseKey(raw, { ...config.keys, pattern: undefined }) ?? String(raw);
}

/** Calls about single keys: announced changes, dead keys and conflicts. */
export function addKeyCalls({ under }: Endpoints): void {
  under('/changes', {
    async POST(migration, request) {
      const change = readBody(request, { side: sideName, key: rawKey, deleted: truth.optional() });
      await syncOf(migration).announce({ ...change, key: migration.key(change.key) });
    },
  });

  under('/keys/:key', {
    GET: (migration, { params }) => syncOf(migration).inspect(migration.key(String(params.key))),
  });

  under('/dead', { GET: (migration, request) => listed(request, (page) => syncOf(migration).dead(page)) });

  under('/retry', {
    async POST(migration, request) {
      const { key } = readBody(request, { key: rawKey.optional() });
      return { retried: await syncOf(migration).retry(key === undefined ? undefined : migration.key(key)) };
    },
  });

  under('/forget', {
    POST(migration, request) {
      const { key } = readBody(request, { key: rawKey });
      return syncOf(migration).forget(storedKey(migration, key));
    },
  });

  under('/resume', {
    async POST(migration, request) {
      readBody(request, {});
      return { resumed: await syncOf(migration).resume() };
    },
  });

  under('/conflicts', { GET: (migration, request) => listed(request, (page) => syncOf(migration).conflicts(page)) });

  under('/conflicts/:key', {
    async GET(migration, { params }) {
      const key = migration.key(String(params.key));
      const conflict = await syncOf(migration).conflict(key);
      if (conflict) return conflict;
      throw new Refusal(`Key "${key}" is not in conflict.`, 404);
    },
  });

  under('/resolve', {
    POST(migration, request) {
      const { key, keep } = readBody(request, { key: rawKey, keep: sideName });
      return syncOf(migration).resolve(migration.key(key), keep);
    },
  });
}
