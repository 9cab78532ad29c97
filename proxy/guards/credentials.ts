import type { RawHeaders } from '../../acl/index.js';
import { splitQuery } from '../../config/template.js';
import { looseName, withoutHeaders } from '../upstream/headers.js';

/** What of a client's request is shown to legacy in `ask` and `permit`. */
export interface Credentials {
  headers: RawHeaders;
  /** `name=value`, as on the wire. */
  parameters: string[];
}

/** Any other header may be a credential, so it is sent along. */
const NOT_CREDENTIALS = new RegExp(
  `^(${[
    // They would turn a yes into a 304, 406, 412 or 416, or into a part of it.
    'if-.*|range|accept|accept-charset|accept-encoding|a-im|prefer|cache-control|pragma',
    // They describe the client's own body or operation.
    'content-.*|digest|repr-digest|trailer|soapaction|idempotency-key|sec-websocket-.*',
    // They would let the client choose what is asked.
    'x-http-method.*|x-method-override|x-(original|rewrite)-(url|uri|method)',
    // They change with every request, so that no caller would be found in the cache.
    'x-request-id|x-correlation-id|cdn-loop|traceparent|tracestate|baggage|b3|x-b3-.*|sentry-trace|x-datadog-.*',
    'x-amzn-trace-id|x-cloud-trace-context|x-request-start|cf-ray',
  ].join('|')})$`,
);

/** The pairs of a URL's query, each with its name decoded and in lower case. */
export function parametersOf(url: string): [name: string, pair: string][] {
  const [, query] = splitQuery(url.replace(/#.*/s, ''));
  return query
    .slice(1)
    .split('&')
    .flatMap((pair) =>
      [...new URLSearchParams(pair).keys()].map((name): [string, string] => [name.toLowerCase(), pair]),
    );
}

/** `names` are the parameters that hold credentials, in lower case. */
export function credentialsOf(url: string, headers: RawHeaders, names: ReadonlySet<string>): Credentials {
  return {
    headers: withoutHeaders(headers, (name) => NOT_CREDENTIALS.test(looseName(name))),
    // Some servers split a query at `;` too, and would find a further parameter in the value.
    parameters: parametersOf(url).flatMap(([name, pair]) => (names.has(name) ? pair.replaceAll(';', '%3B') : [])),
  };
}

export function withoutCookies({ headers, parameters }: Credentials): Credentials {
  return { headers: withoutHeaders(headers, (name) => name === 'cookie'), parameters };
}

/** A path with the client's parameters added, except those that it has itself. */
export function withParameters(path: string, { parameters }: Credentials): string {
  const own = parametersOf(path).map(([name]) => name);
  const added = parametersOf(`?${parameters.join('&')}`).flatMap(([name, pair]) => (own.includes(name) ? [] : pair));
  return added.length === 0 ? path : `${path}${path.includes('?') ? '&' : '?'}${added.join('&')}`;
}
