import type { Match } from '../../routing/types.js';
import type { Exchange } from '../exchange.js';
import { Problem } from '../problem.js';
import type { Facade, Migration } from '../types.js';
import { serveCreate } from './create.js';
import { serveRead } from './read.js';
import { RoutedRequest } from './routed-request.js';
import { serveWrite } from './write.js';

/** Serves a request on one of a migration's routes. */
export async function serveMigration(facade: Facade, exchange: Exchange, match: Match): Promise<void> {
  const { route, kind } = match;
  const migration = facade.migrations.get(route.migration) as Migration;
  exchange.migration = migration.name;
  exchange.route = route.label;
  if (route.keyInBody) await exchange.holdBody(facade.config.limits.body);
  const found = facade.router.keyOf(match, exchange.inbound.headers, exchange.body);
  if (found.state === 'refused') throw new Problem(found.status, `Refused: ${found.why}.`);
  const routed = new RoutedRequest(facade, migration, exchange, match, found);
  exchange.key = routed.key;
  if (kind === 'read') return await serveRead(routed);
  const over = migration.shadow.writing(routed.key);
  try {
    await (kind === 'create' ? serveCreate(routed) : serveWrite(routed));
  } finally {
    over();
  }
}
