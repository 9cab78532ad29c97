import { HOP_BY_HOP, OWN_HEADER } from '../upstream/headers.js';

/** What a header's name means to the proxy. */
export type Role =
  | 'ordinary'
  | 'stops'
  | 'connection'
  | 'transfer-encoding'
  | 'content-length'
  | 'host'
  | 'expect'
  | 'trailer'
  | 'location'
  | 'set-cookie'
  | 'cdn-loop'
  | 'authorization'
  | 'x-request-id'
  | 'x-forwarded-for'
  | 'x-forwarded-proto'
  | 'x-forwarded-host'
  | 'x-forwarded-port'
  | 'forwarding';

const OWN_ROLE: readonly Role[] = [
  'connection',
  'transfer-encoding',
  'content-length',
  'host',
  'expect',
  'trailer',
  'location',
  'set-cookie',
  'cdn-loop',
  'authorization',
  'x-request-id',
  'x-forwarded-for',
  'x-forwarded-proto',
  'x-forwarded-host',
  'x-forwarded-port',
];
const FORWARDING = /^(x[-_]forwarded[-_].*|forwarded|x[-_]real[-_]ip)$/;
const MOST_REMEMBERED = 1000;
const remembered = new Map<string, Role>();

function findRole(lowerName: string): Role {
  const own = OWN_ROLE.find((role) => role === lowerName);
  if (own) return own;
  if (lowerName === 'content-location') return 'location';
  if (HOP_BY_HOP.has(lowerName) || OWN_HEADER.test(lowerName)) return 'stops';
  return FORWARDING.test(lowerName) ? 'forwarding' : 'ordinary';
}

/** One look-up for a name as it is spelt on the wire, since this runs for every header of every message. */
export function roleOf(name: string): Role {
  let role = remembered.get(name);
  if (role === undefined) {
    role = findRole(name.toLowerCase());
    if (remembered.size >= MOST_REMEMBERED) remembered.clear();
    if (name.length <= 64) remembered.set(name, role);
  }
  return role;
}
