import { identityMapping } from '../mapping/compile.js';
import type { TranslatedRoute } from '../spec/route.js';
import type { BodyLimits, Mapping, Mappings } from '../types.js';

/** Headers that describe a body's bytes, and are wrong once it is translated. */
export const BODY_HEADERS = [
  'content-type',
  'content-length',
  'content-encoding',
  'transfer-encoding',
  'trailer',
  'content-md5',
  'digest',
  'content-digest',
  'repr-digest',
];

/** What both directions of one route's translation start from. */
export interface Plan {
  route: TranslatedRoute;
  /** All of the migration's routes. */
  routes: readonly TranslatedRoute[];
  limits: BodyLimits;
  request: Mapping | undefined;
  response: Mapping | undefined;
  /** By status, by class such as `4xx`, or for all under `*`. */
  errors: Map<string, Mapping>;
}

export function translatesResponse({ response, responseEnvelope, contentType, paging }: TranslatedRoute): boolean {
  return (response ?? responseEnvelope ?? contentType ?? paging) !== undefined;
}

export function planOf(
  route: TranslatedRoute,
  routes: readonly TranslatedRoute[],
  mappings: Mappings,
  limits: BodyLimits,
): Plan {
  const named = (name: string | undefined): Mapping => {
    const mapping = name === undefined ? identityMapping : mappings.get(name);
    if (mapping) return mapping;
    throw new Error(`${route.match.method} ${route.match.path} names the mapping "${name}", which is not defined`);
  };
  const errors = typeof route.error === 'string' ? { '*': route.error } : (route.error ?? {});
  return {
    route,
    routes,
    limits,
    request:
      (route.request ?? route.requestEnvelope ?? route.modernContentType) || route.requestFrom === 'query'
        ? named(route.request)
        : undefined,
    response: translatesResponse(route) ? named(route.response) : undefined,
    errors: new Map(Object.entries(errors).map(([status, name]) => [status, named(name)])),
  };
}

export const isRead = (method: string): boolean => method === 'GET' || method === 'HEAD';
