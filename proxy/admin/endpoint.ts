import type { Request, Response, Router } from 'express';
import { isFields, type Value } from '../../acl/index.js';
import type { MigrationConfig } from '../../config/schema.js';
import type { Usage } from '../observe/types.js';
import { Refusal } from '../refusal.js';
import { keyNamesOf, normaliseKey } from '../routing/index.js';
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
  usage(): Promise<Usage>;
}

export interface Endpoints {
  at(path: string, handlers: Handlers<AdminContext>): void;
  /** Below `/api/migrations/:name`. */
  under(path: string, handlers: Handlers<Migration>): void;
}

function unusable(raw: Value, config: MigrationConfig): string {
  const names = keyNamesOf(config);
  const shown = isFields(raw)
    ? `An object with ${Object.keys(raw).slice(0, 5).join(', ') || 'no fields'}`
    : JSON.stringify(String(raw).slice(0, 80));
  const rules = [
    names.length > 1 && `have the parts ${names.join('/')}`,
    config.keys.pattern && 'fit keys.pattern',
  ].filter(Boolean);
  return `${shown} is not a usable key${rules.length > 0 ? `: it must ${rules.join(' and ')}` : ''}`;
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
    if (!found) throw new Refusal(`${unusable(raw, config as MigrationConfig)}.`, 400);
    if (found.length <= limits.key) return found;
    throw new Refusal(`The key "${found.slice(0, 40)}…" is over limits.key, ${limits.key} characters.`, 400);
  }
  return { ...parts, name, config, key, usage: () => context.observer.usage(name) };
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
