import { isFields, type Value } from '../../../acl/index.js';

export type Readdress = (value: Value) => Value;

const literally = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');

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
  function readdress(value: Value): Value {
    if (typeof value === 'string') return value.replace(modern, replacement);
    if (Array.isArray(value)) return value.map(readdress);
    if (!isFields(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, readdress(field)]));
  }
  return (value) => (mayHoldUrl(value) ? readdress(value) : value);
}
