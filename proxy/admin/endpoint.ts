import type { Request, Response, Router } from 'express';
import type { Value } from '../../acl/index.js';
import type { MigrationConfig } from '../../config/schema.js';
import { Refusal } from '../refusal.js';
import { normaliseKey } from '../routing/index.js';
import type { SyncOperations } from '../sync/types.js';
import type { AdminContext, MigrationParts } from './types.js';

/** Gives the answer's body, or undefined for 204. */
type Handler<Subject> = (subject: Subject, request: Request, response: Response) => unknown;
type Handlers<Subject> = Partial<Record<'GET' | 'POST' | 'PATCH' | 'DELETE', Handler<Subject>>>;

/** A migration as it is at the time of one call. */
export interface Migration extends MigrationParts {
  name: string;
  config: MigrationConfig;
  /** The key that the request path would make of this. */
  key(raw: Value): string;
}

export interface Endpoints {
  at(path: string, handlers: Handlers<AdminContext>): void;
  /** Below `/api/migrations/:name`. */
  under(path: string, handlers: Handlers<Migration>): void;
}

export function findMigration(context: AdminContext, name: string): Migration {
  const { migrations, limits } = context.config();
  const config = Object.hasOwn(migrations, name) ? migrations[name] : undefined;
  const parts = config && context.migration(name);
  if (!config || !parts) {
    const names = Object.keys(migrations).join(', ');
    throw new Refusal(`There is no migration "${name}": this proxy has ${names || 'none'}.`, 404);
  }
  function key(raw: Value): string {
    const found = config && normaliseKey(raw, config.keys);
    if (!found) throw new Refusal(`${JSON.stringify(String(raw).slice(0, 80))} is not a usable key.`, 400);
    if (found.length <= limits.key) return found;
    throw new Refusal(`The key "${found.slice(0, 40)}…" is over limits.key, ${limits.key} characters.`, 400);
  }
  return { ...parts, name, config, key };
}

export function allMigrations(context: AdminContext): Migration[] {
  return Object.keys(context.config().migrations).map((name) => findMigration(context, name));
}

export function syncOf({ name, sync }: Migration): SyncOperations {
  if (sync) return sync;
  throw new Refusal(`"${name}" has no sync block, so the proxy copies nothing and keeps no ledger for it.`);
}

export function createEndpoints(router: Router, context: AdminContext): Endpoints {
  function add<Subject>(path: string, handlers: Handlers<Subject>, subjectOf: (request: Request) => Subject): void {
    router.all(path, async (request, response) => {
      const handler = handlers[(request.method === 'HEAD' ? 'GET' : request.method) as 'GET'];
      if (!handler) {
        response.set('allow', Object.keys(handlers).join(', '));
        throw new Refusal(`This call takes ${Object.keys(handlers).join(' or ')}, not ${request.method}.`, 405);
      }
      const answer = await handler(subjectOf(request), request, response);
      if (answer === undefined) response.status(204).end();
      else response.json(answer);
    });
  }
  return {
    at: (path, handlers) => add(`/api${path}`, handlers, () => context),
    under: (path, handlers) =>
      add(`/api/migrations/:name${path}`, handlers, ({ params }) => findMigration(context, String(params.name))),
  };
}
