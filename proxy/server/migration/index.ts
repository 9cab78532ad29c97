import type { Match } from '../../routing/types.js';
import type { Exchange } from '../exchange.js';
import { Problem } from '../problem.js';
import type { Facade, Migration } from '../types.js';
import { serveCreate } from './create.js';
import { serveRead } from './read.js';
import { Visit } from './visit.js';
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
  const visit = new Visit(facade, migration, exchange, match, found);
  exchange.key = visit.key;
  if (kind === 'read') return await serveRead(visit);
  const over = migration.shadow.writing(visit.key);
  try {
    await (kind === 'create' ? serveCreate(visit) : serveWrite(visit));
  } finally {
    over();
  }
}
