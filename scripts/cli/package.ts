import { createRequire } from 'node:module';

/** The package names itself, so this holds from the sources and from dist/ alike. */
export function version(): string {
  return createRequire(import.meta.url)('strangler-proxy/package.json').version;
}
