import type { RawHeaders } from '../../acl/index.js';
import { formOverridesOf, overridesOf } from './override.js';
import { decode, hasDotSegment, splitTarget } from './target.js';

/** Whether every server takes this request for the same method and path. Only then may matching excuse it a guard. */
export function isPlain(method: string, url: string, headers: RawHeaders, body?: Buffer): boolean {
  const [path, query] = splitTarget(url) ?? [];
  if (path === undefined || query === undefined || url.includes('#')) return false;
  if (overridesOf(method, query, headers) || formOverridesOf(method, headers, body)) return false;
  return !/%2f|%5c|%25|\\|\/\/|\/;/i.test(path) && !hasDotSegment(decode(path));
}
