import { isFields, type Value } from '../../../acl/index.js';
import { mapLeaves } from './leaves.js';

export type Readdress = (value: Value) => Value;

export const literally = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');

/** Most documents hold no URL, and looking costs far less than copying. */
function mayHoldUrl(value: Value): boolean {
  if (typeof value === 'string') return value.includes('//') || value.includes('%');
  return Array.isArray(value) ? value.some(mayHoldUrl) : isFields(value) && Object.values(value).some(mayHoldUrl);
}

/**
 * Writes legacy's address wherever a document holds modern's. A side that is sent its own name as `Host` builds its
 * links from that, whereas behind the proxy both would build them from the client's.
 */
export function createReaddress(modernUrls: string[], legacyUrl: string): Readdress {
  const legacy = new URL(legacyUrl).origin;
  const spellings = modernUrls.flatMap((url) => [new URL(url).origin, encodeURIComponent(new URL(url).origin)]);
  // Not where the host's name or its port goes on.
  const modern = new RegExp(`(?:${spellings.map(literally).join('|')})(?![\\w-]|\\.\\w|(?::|%3A)\\d)`, 'gi');
  const replacement = (found: string): string => (found.includes('/') ? legacy : encodeURIComponent(legacy));
  const readdress = (leaf: Value): Value => (typeof leaf === 'string' ? leaf.replace(modern, replacement) : leaf);
  return (value) => (mayHoldUrl(value) ? mapLeaves(value, readdress) : value);
}
