import { isDeepStrictEqual } from 'node:util';
import { type HttpAnswer, headerValue, type RawHeaders } from '../../acl/index.js';
import type { Config, MigrationConfig } from '../../config/schema.js';
import { CREDENTIAL_PARAMETERS, type IdentityConfig, identityOf } from '../../config/sections/identity.js';
import type { RequestLine } from '../../config/sections/request-line.js';
import { placeholdersOf } from '../../config/template.js';
import { fillTemplate, type Match } from '../routing/index.js';
import { headerEdit } from '../upstream/headers.js';
import { signsInConnection } from '../upstream/tie.js';
import type { Caller } from '../upstream/types.js';
import { callerIn } from './caller.js';
import { type Asked, CallerCache } from './caller-cache.js';
import { type Credentials, credentialsOf, withoutCookies, withParameters } from './credentials.js';
import { keyValuesOf } from './key-values.js';
import type { Access, Clearance, ClientRequest } from './types.js';

export interface AccessOptions {
  config: Pick<Config, 'identity' | 'migrations' | 'legacy' | 'limits'>;
  /** Its name. */
  migration: string;
  legacy: Caller;
  callers?: CallerCache | undefined;
  /** Waits briefly for a key's earlier writes to reach legacy; false if one has not. */
  delivered?: ((key: string) => Promise<boolean>) | undefined;
}

// With a wildcard in it, some frameworks take the header for a browser's, and answer in HTML.
const DOCUMENTS = 'application/json, application/xml;q=0.9, text/xml;q=0.9';
const NOBODY: RawHeaders = [];

const isSuccess = ({ status }: Pick<HttpAnswer, 'status'>): boolean => status >= 200 && status < 300;
const callerOf = (asked: Asked): RawHeaders | undefined => ('caller' in asked ? asked.caller : undefined);

/** Removes the headers that only the proxy may set. One service can be the modern side of several migrations. */
export function forgeryFilter(config: AccessOptions['config']): ((headers: RawHeaders) => RawHeaders) | undefined {
  const blocks = [config, ...Object.values(config.migrations)].map(({ identity }) => identity || undefined);
  const names = blocks.flatMap((identity) => Object.keys(identity?.headers ?? {}));
  return headerEdit(Object.fromEntries(names.map((name) => [name, null])));
}

class LegacyAccess implements Access {
  private readonly callers: CallerCache;
  private readonly parameters: ReadonlySet<string>;
  private readonly unforged: ReturnType<typeof forgeryFilter>;
  private readonly scope: string;

  constructor(
    private readonly options: AccessOptions,
    private readonly migration: MigrationConfig,
    private readonly identity: IdentityConfig | undefined,
  ) {
    this.callers = options.callers ?? new CallerCache();
    this.parameters = new Set((identity?.query ?? CREDENTIAL_PARAMETERS).map((name) => name.toLowerCase()));
    this.unforged = forgeryFilter(options.config);
    const { url, headers } = migration.legacy ?? options.config.legacy;
    this.scope = JSON.stringify([url, headers, identity]);
  }

  lacksPermit({ route, kind, rivals }: Match, key: string | undefined): boolean {
    // Without a `to`, modern gets the path as it came, and may take it for another route's.
    if (rivals?.some(({ listed, config }) => listed && (config.permit || this.identity))) return true;
    return this.identity !== undefined && !route.config.permit && (kind !== 'read' || key === undefined);
  }

  async check(request: ClientRequest, match: Match, key: string | undefined): Promise<Clearance> {
    const lacksPermit = this.lacksPermit(match, key);
    if (lacksPermit && key === undefined) return { state: 'undecidable', reason: 'no permit' };
    if (!lacksPermit && !this.identity && typeof match.route.config.permit !== 'object') {
      return { state: 'granted', caller: NOBODY };
    }
    // Such a token is good for one connection, or for one use.
    if (request.tied || signsInConnection(request.headers))
      return { state: 'undecidable', reason: 'connection sign-in' };
    try {
      return await this.judge(request, match, key, lacksPermit);
    } catch (error) {
      if (lacksPermit) return { state: 'undecidable', reason: 'no permit' };
      return { state: 'failed', reason: (error as Error).message };
    }
  }

  private async judge(
    { url, headers }: ClientRequest,
    match: Match,
    key: string | undefined,
    lacksPermit: boolean,
  ): Promise<Clearance> {
    const { permit, public: open } = match.route.config;
    let credentials = credentialsOf(url, this.unforged?.(headers) ?? headers, this.parameters);
    const asked = await this.ask(credentials);
    if ('refusal' in asked && !open) return { state: 'refused', reason: 'no caller', answer: asked.refusal };
    // Only now, so that a stranger's write is known for one that legacy will refuse.
    if (lacksPermit) return { state: 'undecidable', reason: 'no permit' };
    const granted: Clearance = { state: 'granted', caller: callerOf(asked) ?? NOBODY };
    if (typeof permit !== 'object') return granted;

    if (match.kind !== 'read' && headerValue(credentials.headers, 'cookie') !== undefined) {
      // Another site can make a browser send its cookies, and legacy checks for that only in the write itself.
      credentials = withoutCookies(credentials);
      const same = isDeepStrictEqual(callerOf(await this.ask(credentials)), callerOf(asked));
      if (!same) return { state: 'undecidable', reason: 'cookie only' };
    }
    const path = this.pathOf(permit, match, key);
    if (path === undefined) return { state: 'undecidable', reason: 'no permit' };
    const aboutEntity = key !== undefined && placeholdersOf(permit.path).length > 0;
    if (aboutEntity && (await this.options.delivered?.(key)) === false) {
      return { state: 'failed', reason: "legacy still lacks one of the key's writes, so permit cannot be asked" };
    }
    const answer = await this.call('permit', { method: permit.method, path }, credentials);
    return isSuccess(answer) ? granted : { state: 'refused', reason: 'not permitted', answer };
  }

  private async ask(credentials: Credentials): Promise<Asked> {
    const { identity } = this;
    if (!identity) return { caller: NOBODY };
    return await this.callers.find(this.scope, credentials, identity.cache, async () => {
      const answer = await this.call('ask', identity.ask, credentials);
      const caller = callerIn(answer, identity, this.options.config.limits);
      return caller ? { caller } : { refusal: answer };
    });
  }

  /** With the key as modern is given it. Undefined where a name has no value, or one that cannot stand in a path. */
  private pathOf({ path }: RequestLine, { params, route }: Match, key: string | undefined): string | undefined {
    const ofKey = key === undefined ? {} : keyValuesOf(this.migration, route.config, key);
    const values: Record<string, string | undefined> = { ...params, ...ofKey };
    try {
      return placeholdersOf(path).every((name) => values[name]) ? fillTemplate(path, values) : undefined;
    } catch {
      return undefined;
    }
  }

  /** Rejects where legacy gives no verdict. */
  private async call(what: 'ask' | 'permit', line: RequestLine, credentials: Credentials): Promise<HttpAnswer> {
    const { legacy, config } = this.options;
    const readsBody = Object.values(this.identity?.headers ?? {}).some((source) => source.startsWith('body.'));
    const accept = what === 'ask' && readsBody ? DOCUMENTS : '*/*';
    const answer = await legacy
      .call({
        method: line.method,
        path: withParameters(line.path, credentials),
        headers: [...credentials.headers, 'Accept', accept, 'Accept-Encoding', 'identity', 'Cache-Control', 'no-cache'],
        maxBody: config.limits.body,
        skipsBody: what === 'permit' ? isSuccess : undefined,
      })
      .catch((error: Error) => {
        throw new Error(`legacy gave no answer to ${what}: ${error.message}`);
      });
    if (answer.status >= 500) throw new Error(`legacy answered ${what} with ${answer.status}`);
    return answer;
  }
}

/** Undefined for a migration with no `identity` and no `permit`, so that its requests pay nothing. */
export function createAccess(options: AccessOptions): Access | undefined {
  const migration = options.config.migrations[options.migration] as MigrationConfig;
  const identity = identityOf(options.config, migration);
  const asksLegacy = identity || migration.routes.some(({ permit }) => typeof permit === 'object');
  return asksLegacy ? new LegacyAccess(options, migration, identity) : undefined;
}
