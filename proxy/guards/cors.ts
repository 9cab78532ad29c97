import { type HttpAnswer, headerList, headerValue, type RawHeaders, withoutHeaders } from '../../acl/index.js';
import type { CorsConfig } from '../../config/sections/guards.js';
import { refusal } from './answer.js';
import type { GuardedRequest } from './types.js';

export interface Cors {
  /** The answer to a preflight; undefined for any other request. */
  preflight(request: GuardedRequest): HttpAnswer | undefined;
  decorate(requestHeaders: RawHeaders, answerHeaders: RawHeaders): RawHeaders;
}

/** The sides' own are replaced, so that the policy is the same whichever answered. */
const OWN_HEADERS = new Set(
  ['allow-origin', 'allow-credentials', 'allow-methods', 'allow-headers', 'expose-headers', 'max-age'].map(
    (name) => `access-control-${name}`,
  ),
);
const PREFLIGHT_VARIES = ['vary', 'Origin, Access-Control-Request-Method, Access-Control-Request-Headers'];

/** As a browser sends it: lower case, no trailing slash, no default port, an international name in Punycode. */
function serialise(origin: string): string {
  const parsed = URL.canParse(origin) ? new URL(origin).origin : 'null';
  return parsed === 'null' ? origin.toLowerCase().replace(/\/$/, '') : parsed;
}

function originTest(origins: string[]): (origin: string) => boolean {
  const exact = new Set(origins.map(serialise));
  const families = [...exact].filter((origin) => origin.includes('://*.')).map((origin) => origin.split('*'));
  return (origin) =>
    exact.has(origin) ||
    families.some(
      ([scheme = '', domain = '']) =>
        origin.startsWith(scheme) &&
        origin.endsWith(domain) &&
        /^[\w.-]+$/.test(origin.slice(scheme.length, -domain.length)),
    );
}

export function createCors(config: CorsConfig): Cors {
  const anyOrigin = config.origins.includes('*');
  const isListed = originTest(config.origins);
  const allowedHeaders = config.headers?.includes('*') ? undefined : config.headers?.map((name) => name.toLowerCase());
  const credentials = config.credentials ? ['access-control-allow-credentials', 'true'] : [];
  const expose = config.expose.length > 0 ? ['access-control-expose-headers', config.expose.join(', ')] : [];

  function grant(origin: string | undefined): RawHeaders | undefined {
    if (anyOrigin) return ['access-control-allow-origin', '*'];
    return origin && isListed(origin) ? ['access-control-allow-origin', origin, ...credentials] : undefined;
  }

  return {
    preflight({ method, headers }) {
      if (method !== 'OPTIONS') return undefined;
      const origin = headerValue(headers, 'origin');
      const wanted = headerValue(headers, 'access-control-request-method');
      if (origin === undefined || wanted === undefined) return undefined;
      const granted = grant(origin);
      if (!granted) return refusal(403, 'This origin is not in cors.origins.', ...PREFLIGHT_VARIES);
      if (!config.methods.includes(wanted) && !config.methods.includes('*')) {
        return refusal(403, 'This method is not in cors.methods.', ...PREFLIGHT_VARIES);
      }
      const names = (headerList(headers, 'access-control-request-headers') ?? '').toLowerCase().match(/[^\s,]+/g) ?? [];
      if (allowedHeaders && names.some((name) => !allowedHeaders.includes(name))) {
        return refusal(403, 'One of these headers is not in cors.headers.', ...PREFLIGHT_VARIES);
      }
      return {
        status: 204,
        statusText: 'No Content',
        headers: [
          ...granted,
          ...['access-control-allow-methods', config.methods.includes('*') ? wanted : config.methods.join(', ')],
          ...(names.length > 0 ? ['access-control-allow-headers', names.join(', ')] : []),
          ...['access-control-max-age', String(Math.floor(config.maxAge / 1000))],
          ...PREFLIGHT_VARIES,
        ],
        body: Buffer.alloc(0),
      };
    },

    decorate(requestHeaders, answerHeaders) {
      const headers = withoutHeaders(answerHeaders, OWN_HEADERS);
      const granted = grant(headerValue(requestHeaders, 'origin'));
      if (granted) headers.push(...granted, ...expose);
      // Also without an Origin, or a cache would give that answer to a page that needs the grant.
      const varies = anyOrigin || /(^|,)\s*(origin|\*)\s*(,|$)/i.test(headerList(headers, 'vary') ?? '');
      if (!varies) headers.push('vary', 'Origin');
      return headers;
    },
  };
}
