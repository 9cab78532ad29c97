import type { RawHeaders } from '../../acl/index.js';

/** Where the client believes that it is. */
export interface PublicAddress {
  host: string | undefined;
  protocol: string;
}

/** Takes a side's own address and base path out of one header's value, and leaves any other address as it is. */
export type Relocate = (value: string, asked: PublicAddress, header?: 'location' | 'set-cookie') => string;

interface SideAddress {
  hostname: string;
  port: string;
  protocol: string;
  basePath: string;
}

const PARTS = /^(?:(?:(https?):)?\/\/(\[[^\]]*\]|[^/?#:]*)(?::(\d+))?(?=[/?#]|$))?(.*)$/is;
const COOKIE_SCOPE = /(;\s*(path|domain)\s*=\s*)([^;]*?)(?=\s*(?:;|$))/gi;

const defaultPort = (protocol: string): string => (/^https/i.test(protocol) ? '443' : '80');
const nameOf = (host: string | undefined): string | undefined => host?.toLowerCase().replace(/:\d+$/, '');

function below(basePath: string, rest: string): string | undefined {
  if (basePath === '') return rest;
  const tail = rest.slice(basePath.length);
  // A path that began with two slashes would be read as a host.
  if (!rest.startsWith(basePath) || !/^($|[?#]|\/(?![/\\]))/.test(tail)) return undefined;
  return tail.startsWith('/') ? tail : `/${tail}`;
}

function relocateUrl(sides: SideAddress[], location: string, { host, protocol }: PublicAddress): string {
  const [, scheme, name, port, rest = ''] = PARTS.exec(location) ?? [];
  const hostname = name?.toLowerCase();
  const authority = port ? `${hostname}:${port}` : hostname;
  for (const side of sides) {
    const path = below(side.basePath, rest);
    if (hostname === undefined || authority === host?.toLowerCase()) {
      if (path !== undefined) return location.slice(0, location.length - rest.length) + path;
      continue;
    }
    // Some servers join the name in the Host header with the port that they listen on.
    const named = hostname === side.hostname || (port !== undefined && hostname === nameOf(host));
    const samePort = (port ?? defaultPort(scheme ?? side.protocol)) === (side.port || defaultPort(side.protocol));
    if (named && samePort) return host ? `${protocol}://${host}${path ?? rest}` : (path ?? rest) || '/';
  }
  return location;
}

function relocateCookie(sides: SideAddress[], cookie: string, { host }: PublicAddress): string {
  return cookie.replace(COOKIE_SCOPE, (whole, start: string, attribute: string, value: string) => {
    if (attribute.toLowerCase() === 'domain') {
      const domain = value.toLowerCase().replace(/^\./, '');
      const coversClient = `.${nameOf(host)}`.endsWith(`.${domain}`);
      // Without the attribute, the cookie is for the host that the client asked (RFC 6265 5.3).
      return !coversClient && sides.some(({ hostname }) => hostname === domain) ? '' : whole;
    }
    for (const { basePath } of sides) {
      // A path above the base covers all that clients can reach.
      const above = value.startsWith('/') && basePath.startsWith(value.replace(/\/?$/, '/'));
      const path = above ? '/' : below(basePath, value);
      if (path !== undefined) return start + path;
    }
    return whole;
  });
}

export function createRelocate(urls: string[]): Relocate {
  const sides = urls.map((text): SideAddress => {
    const { hostname, port, protocol, pathname } = new URL(text);
    return { hostname, port, protocol, basePath: pathname.replace(/\/+$/, '') };
  });
  return (value, asked, header) => (header === 'set-cookie' ? relocateCookie : relocateUrl)(sides, value, asked);
}

/** An answer's headers with the side's own address hidden, as a client would get them. */
export function relocateHeaders(headers: RawHeaders, relocate: Relocate, asked: PublicAddress): RawHeaders {
  return headers.map((text, at) => {
    const name = at % 2 === 1 ? headers[at - 1]?.toLowerCase() : undefined;
    if (name === 'set-cookie') return relocate(text, asked, name);
    return name === 'location' || name === 'content-location' ? relocate(text, asked) : text;
  });
}
