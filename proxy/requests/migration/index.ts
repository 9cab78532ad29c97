import type { Match } from '../../routing/types.js';
import { KeyUnavailable } from '../../sync/types.js';
import type { Exchange } from '../exchange.js';
import { Problem } from '../problem.js';
import type { Facade, Migration } from '../types.js';
import { serveCreate } from './create.js';
import { serveRead } from './read.js';
import { refusalOf } from './refusal.js';
import { RoutedRequest } from './routed-request.js';
import { serveSeveral } from './several-keys.js';
import { visitorOf } from './visitor.js';
import { serveWrite } from './write.js';

/** Serves a request on one of a migration's routes. */
export async function serveMigration(facade: Facade, exchange: Exchange, match: Match): Promise<void> {
  const { route, kind } = match;
  const migration = facade.migrations.get(route.migration) as Migration;
  exchange.migration = migration.name;
  exchange.route = route.label;
  if (match.keyInBody) await exchange.holdBody(facade.config.limits.body);
  let found = facade.router.keyOf(match, exchange.inbound.headers, exchange.body);
  if (found.state === 'refused') throw new Problem(found.status, `Refused: ${found.why}.`);
  if (route.byVisitor) found = visitorOf(exchange, found, migration);
  if (found.state === 'found') migration.noteHost?.(exchange.inbound.host);
  const routed = new RoutedRequest(facade, migration, exchange, match, found);
  exchange.key = routed.key;
  if (found.state === 'several') return await serveSeveral(routed, found.keys);

  const over = kind === 'read' ? undefined : migration.shadow.writing(routed.key);
  try {
    await (kind === 'read' ? serveRead(routed) : kind === 'create' ? serveCreate(routed) : serveWrite(routed));
  } catch (error) {
    // Legacy cannot be sent the request itself, but it has said what it thinks of the caller.
    if (!(error instanceof KeyUnavailable) || routed.clearance?.state !== 'refused') throw error;
    throw refusalOf(exchange, migration.sides.legacy, routed.clearance.answer);
  } finally {
    over?.();
  }
}
