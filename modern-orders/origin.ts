import { createHash, timingSafeEqual } from 'node:crypto';
import type { Request } from 'express';
import { Problem } from './problem.js';

/**
 * `copy`: the proxy, moving state. `shadow`: the proxy, trying a request that the monolith has already answered.
 * `proxied`: a client of the monolith, by way of the proxy. `direct`: a new client.
 */
export type Origin = 'copy' | 'shadow' | 'proxied' | 'direct';

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

export function holdsToken(request: Request, token: string | undefined): boolean {
  return !!token && timingSafeEqual(digest(request.headers.authorization ?? ''), digest(`Bearer ${token}`));
}

export function requireToken(request: Request, token: string | undefined): void {
  if (!holdsToken(request, token)) throw new Problem('unauthorized', 'Send "Authorization: Bearer SYNC_TOKEN".');
}

/** `X-Forwarded-For` would not do as the sign of the proxy: a load balancer adds it for new clients too. */
export function originOf(request: Request, token: string | undefined): Origin {
  if (holdsToken(request, token)) return 'copy';
  if (request.method === 'PUT' || 'x-strangler-copy' in request.headers) requireToken(request, token);
  if (request.get('x-strangler-shadow') === '1') return 'shadow';
  return Object.keys(request.headers).some((name) => name.startsWith('x-strangler-')) ? 'proxied' : 'direct';
}
