/** Where the client believes that it is. */
export interface PublicAddress {
  host: string | undefined;
  protocol: string;
}

/** Turns a Location that points into a side into one that points at the proxy; leaves any other as it is. */
export type Relocate = (location: string, asked: PublicAddress) => string;

const PARTS = /^(?:(?:(https?):)?\/\/(\[[^\]]*\]|[^/?#:]*)(?::(\d+))?(?=[/?#]|$))?(.*)$/is;

const defaultPort = (protocol: string): string => (/^https/i.test(protocol) ? '443' : '80');

function below(basePath: string, rest: string): string | undefined {
  if (basePath === '') return rest;
  const tail = rest.slice(basePath.length);
  // A path that began with two slashes would be read as a host.
  if (!rest.startsWith(basePath) || !/^($|[?#]|\/(?![/\\]))/.test(tail)) return undefined;
  return tail.startsWith('/') ? tail : `/${tail}`;
}

export function createRelocate(urls: string[]): Relocate {
  const homes = urls.map((text) => {
    const { hostname, port, protocol, pathname } = new URL(text);
    return { hostname, port, protocol, basePath: pathname.replace(/\/+$/, '') };
  });
  return (location, { host, protocol }) => {
    const [, scheme, name, port, rest = ''] = PARTS.exec(location) ?? [];
    const hostname = name?.toLowerCase();
    const authority = port ? `${hostname}:${port}` : hostname;
    const asked = host?.toLowerCase();
    for (const pool of homes) {
      const path = below(pool.basePath, rest);
      if (hostname === undefined || authority === asked) {
        if (path !== undefined) return location.slice(0, location.length - rest.length) + path;
        continue;
      }
      // Some servers join the name in the Host header with the port that they listen on.
      const named = hostname === pool.hostname || (port !== undefined && hostname === asked?.replace(/:\d+$/, ''));
      const samePort = (port ?? defaultPort(scheme ?? pool.protocol)) === (pool.port || defaultPort(pool.protocol));
      if (named && samePort) return host ? `${protocol}://${host}${path ?? rest}` : (path ?? rest) || '/';
    }
    return location;
  };
}
