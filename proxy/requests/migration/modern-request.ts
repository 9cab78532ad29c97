import { type RawHeaders, TranslationError } from '../../../acl/index.js';
import type { Match } from '../../routing/types.js';
import { withoutHeaders } from '../../upstream/headers.js';
import type { Facade } from '../types.js';

const NO_BODY = Buffer.alloc(0);

/** A client's request as modern gets it, but for who is calling. */
export interface ModernRequest {
  method: string;
  path: string;
  headers: RawHeaders;
  /** Undefined where the client's own will do. */
  body: Buffer | undefined;
  /** The fields that were left out because the mapping does not list them. */
  unmapped: readonly string[] | undefined;
}

/** Throws TranslationError or LimitError. The body is needed only where the route translates it. */
export function modernRequestOf(
  { router, migrations, unforged }: Facade,
  match: Match,
  key: string | undefined,
  given: RawHeaders,
  body: Buffer = NO_BODY,
): ModernRequest {
  const { route } = match;
  const target = router.toModern(match, key);
  if (!target) throw new TranslationError('path', "holds a value that cannot stand in modern's path");
  const request = { method: target.method, path: target.path, headers: unforged ? unforged(given) : given, body };
  const translated = migrations.get(route.migration)?.translators.get(route)?.request(request, match);
  const { method, path, headers } = translated ?? request;
  const replaced = translated !== undefined && translated.body !== body;
  // A body that was replaced has a length of its own, which the connection writes.
  const kept = replaced ? withoutHeaders(headers, (name) => name === 'content-length') : headers;
  return {
    method,
    path,
    headers: [...kept, 'x-strangler-migration', route.migration],
    body: replaced ? translated.body : undefined,
    unmapped: translated?.unmapped,
  };
}
