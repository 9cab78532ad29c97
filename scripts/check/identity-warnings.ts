import type { Config, MigrationConfig, RouteConfig } from '../../config/index.js';
import { isDatabase } from '../../config/sections/database.js';
import { identityOf } from '../../config/sections/identity.js';
import type { RequestLine } from '../../config/sections/request-line.js';
import { PLACEHOLDER } from '../../config/template.js';
import type { Router } from '../../proxy/routing/index.js';
import { mayRead, mayWrite } from './route-warnings.js';

const shapeOf = ({ path }: RequestLine): string => path.replace(PLACEHOLDER, ':').replace(/\/$/, '').toLowerCase();

/** The requests that whoever may read an entity can make. */
function readsOf({ routes, sync }: MigrationConfig): Set<string> {
  const reads = routes.filter((route) => mayRead(route) && !route.side);
  const lines = reads.flatMap(({ match, permit }) => (typeof permit === 'object' ? [match, permit] : [match]));
  if (sync && !isDatabase(sync.legacy)) lines.push(sync.legacy.read);
  return new Set(lines.map(shapeOf));
}

function writesWhenAsked({ method, path }: RequestLine, router: Router, at: string): string[] {
  const match = router.match(method, path.replace(PLACEHOLDER, '1'));
  if (!match?.route.listed || match.kind === 'read') return [];
  return [`${at} is a write by the route "${match.route.label}", and would be made at every check; ask with a read.`];
}

function withoutPermit(route: RouteConfig, at: string): string[] {
  const advice = 'add permit, or permit: modern if modern judges callers itself';
  const line = `${at} (${route.match.method} ${route.match.path})`;
  if (mayWrite(route)) return [`${line} is a write with no permit, so under identity it stays on legacy; ${advice}.`];
  if (!route.key) return [`${line} is a list with no permit, so under identity it stays on legacy; ${advice}.`];
  return route.public ? [] : [`${line} has no permit, so any signed-in caller can read any key on modern; ${advice}.`];
}

/** Where `identity` and `permit` let more through than is likely meant, or less. */
export function identityWarnings(name: string, migration: MigrationConfig, config: Config, router: Router): string[] {
  const identity = identityOf(config, migration);
  const reads = readsOf(migration);
  const warnings = migration.routes.flatMap((route, index) => {
    const at = `migrations.${name}.routes[${index}]`;
    const { permit, side } = route;
    if (side) return permit ? [`${at}.permit does nothing on a side: legacy route, which legacy judges itself.`] : [];
    if (permit === undefined) return identity ? withoutPermit(route, at) : [];
    if (permit === 'modern') return [];
    if (!mayWrite(route) || !reads.has(shapeOf(permit))) return writesWhenAsked(permit, router, `${at}.permit`);
    return [
      `${at} (${route.match.method} ${route.match.path}) is a write with a read's permit, so whoever may read can write ` +
        'on modern; ask for something that only writers get, such as the edit form, or use permit: modern.',
    ];
  });
  if (!identity) return warnings;
  const at = migration.identity ? `migrations.${name}.identity` : 'identity';
  if (Object.keys({ ...identity.headers, ...identity.anonymous }).length === 0) {
    warnings.push(
      `${at} has no headers, so any 2xx from ask counts as a caller, a login page too; name the user's field.`,
    );
  }
  return [...warnings, ...writesWhenAsked(identity.ask, router, `${at}.ask`)];
}
