import {
  createTranslator,
  type HttpAnswer,
  type HttpRequest,
  LimitError,
  type Mappings,
  type RawHeaders,
  TranslationError,
  type Translator,
} from '../../acl/index.js';
import type { Config, MigrationConfig } from '../../config/schema.js';
import { type Clearance, forgeryFilter } from '../guards/index.js';
import type { Route, Router } from '../routing/types.js';
import { clientsAnswer } from './comparable.js';
import { clip } from './differences/paths.js';
import type { Admission, ClientRequest } from './types.js';
import { Uncompared } from './uncompared.js';

export function admissionOf(clearance: Clearance): Admission {
  if (clearance.state === 'granted') return { headers: clearance.caller };
  const why = clearance.state === 'failed' ? 'legacy could not be asked' : clearance.reason;
  return { refused: `identity and permit keep it from modern: ${why}` };
}

/** Turns a client's request into the one that modern would get on the live path. */
export class ModernRequests {
  private readonly translators = new Map<Route, Translator | undefined>();
  private readonly withoutCaller: ((headers: RawHeaders) => RawHeaders) | undefined;

  constructor(
    private readonly name: string,
    config: Config,
    private readonly router: Router,
    mappings: Mappings,
  ) {
    const migration = config.migrations[name] as MigrationConfig;
    for (const route of router.routes.filter((each) => each.migration === name)) {
      this.translators.set(route, createTranslator(route.config, mappings, config.limits, migration.routes));
    }
    this.withoutCaller = forgeryFilter(config);
  }

  private translated({ match, key, request }: ClientRequest): HttpRequest {
    try {
      const target = this.router.toModern(match, key);
      if (!target) throw new TranslationError('path', 'cannot be translated');
      const moved = { ...request, ...target };
      return this.translators.get(match.route)?.request(moved, match) ?? moved;
    } catch (error) {
      if (error instanceof LimitError) throw new Uncompared(error.message);
      if (!(error instanceof TranslationError)) throw error;
      const field = clip(error.field.replace(/\[\d+\]/g, '[*]'), 80) || 'its body';
      throw new Uncompared(`the request cannot be translated at ${field}`);
    }
  }

  /** Rejects with Uncompared for a request that must not, or cannot, reach modern. */
  async of(client: ClientRequest): Promise<HttpRequest> {
    const request = this.translated(client);
    const admission = await client.admit?.();
    if (admission && 'refused' in admission) throw new Uncompared(admission.refused);
    const own = this.withoutCaller?.(request.headers) ?? request.headers;
    return { ...request, headers: [...own, ...(admission?.headers ?? []), 'x-strangler-migration', this.name] };
  }

  /** Modern's answer as a client would get it; undefined if it cannot be translated. */
  answerTo({ match, request }: ClientRequest, answer: HttpAnswer): HttpAnswer | undefined {
    try {
      const translator = this.translators.get(match.route);
      return translator ? clientsAnswer(translator, answer, request) : answer;
    } catch (error) {
      if (error instanceof TranslationError || error instanceof LimitError) return undefined;
      throw error;
    }
  }
}
