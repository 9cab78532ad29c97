import type { Logger } from 'pino';
import type { MigrationConfig } from '../../../config/schema.js';
import type { Meter } from '../../observe/types.js';

const MOST_NAMED = 3;
const HOST_SOURCE = /^(host|subdomain|header\.(x-forwarded-)?host)$/i;

/**
 * Warns when a synced migration's keys arrive under several host names: on a site for each tenant, one key would
 * stand for several entities. Undefined where the host is part of the key.
 */
export function watchHosts(
  { sync, routes }: MigrationConfig,
  meter: Meter,
  log: Logger,
): ((host: string | undefined) => void) | undefined {
  const sources = routes.flatMap(({ key }) => (typeof key === 'object' ? Object.values(key) : (key ?? [])));
  if (!sync || sources.some((source) => HOST_SOURCE.test(source))) return undefined;
  const names: string[] = [];
  let last: string | undefined;
  let warning = '';
  return (host) => {
    if (host === last || host === undefined) return;
    last = host;
    const name = host.toLowerCase().replace(/\.?(:\d*)?$/, '');
    if (
      names.length < MOST_NAMED &&
      !names.includes(name) &&
      /^[\w.:[\]-]{1,253}$/.test(name) &&
      names.push(name) > 1
    ) {
      warning =
        `Keys arrive under several Host names (${names.join(', ')}). If each has entities of its own, one key stands ` +
        'for several, and copies mix them up: write key: { tenant: host, id: … }.';
      log.warn({ hosts: names }, warning);
    }
    if (warning) meter.warn('hosts', warning);
  };
}
