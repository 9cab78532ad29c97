import { hostname } from 'node:os';
import { Agent, request } from 'undici';
import { defaultStrategies } from 'unleash-client/lib/strategy/index.js';
import { z } from 'zod';
import type { UnleashConfig } from '../../../config/sections/toggles.js';
import { type Flags, flagName, isGeneral, rollout, type Strategy } from '../flags.js';
import type { ToggleName } from '../position.js';

/** Only what the proxy relies on is checked; the rest is unleash-client's to read. */
const clientAnswer = z.object({
  features: z.array(
    z.looseObject({
      name: z.string(),
      enabled: z.boolean(),
      strategies: z.array(z.looseObject({ name: z.string() })).optional(),
    }),
  ),
  segments: z.array(z.looseObject({ id: z.number() })).default([]),
});

type StoredStrategy = Strategy & { id: string; disabled?: boolean; title?: string | null };

/** How often each flag was found on and off. */
export type FlagCounts = Record<string, { yes: number; no: number }>;

/** GitLab's address for Unleash clients. It takes the instance ID as its secret, and no token. */
const GITLAB = /\/feature_flags\/unleash\/[^/]+$/;
const SPECIFICATION = '5.2.0';

interface Answer {
  status: number;
  etag: string | undefined;
  json: unknown;
}

/** The message is a clause that says what is wrong with the server, and never holds a token. */
export class UnleashFault extends Error {}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function refusal({ status, json }: Answer, token: string): UnleashFault {
  if (status === 401) return new UnleashFault(`refuses the ${token} (401)`);
  const { message } = (json ?? {}) as { message?: unknown };
  const said = typeof message === 'string' ? `: ${message.slice(0, 200)}` : '';
  return new UnleashFault(status === 403 ? `refuses the ${token} (403${said})` : `answers ${status}${said}`);
}

/**
 * The calls to an Unleash server. unleash-client's own polling is not used: it stops for good after a 401, and cannot
 * tell when a read began, which is what tells a stale answer from a fresh one.
 */
export class UnleashApi {
  readonly #agent = new Agent({ maxResponseSize: 64 * 1024 ** 2 });
  readonly #base: string;
  readonly #instanceId = `${hostname().replace(/[^!-~]/g, '')}-${process.pid}`;
  readonly #clientHeaders: Record<string, string>;
  readonly #project: string;
  readonly #environment: string | undefined;
  #last: { etag: string | undefined; flags: Flags } | undefined;

  constructor(private readonly config: UnleashConfig) {
    // A token reads PROJECT:ENVIRONMENT.SECRET, with * or [] for several projects.
    const [, project, environment] = /^([^:]+):(.+)\.[^.]+$/.exec(config.token) ?? [];
    const isGitLab = GITLAB.test(config.url);
    this.#base = isGitLab ? config.url : `${config.url.replace(/\/api$/, '')}/api`;
    this.#clientHeaders = {
      ...(!isGitLab && { authorization: config.token }),
      'unleash-instanceid': isGitLab ? config.token : this.#instanceId,
      'unleash-appname': config.appName,
      // Without it, the server leaves segments out.
      'unleash-client-spec': SPECIFICATION,
    };
    this.#project = config.project ?? (project && project !== '*' && project !== '[]' ? project : 'default');
    this.#environment = config.environment ?? (environment === '*' ? undefined : environment);
  }

  async #call(
    method: string,
    path: string,
    headers: Record<string, string>,
    signal: AbortSignal,
    body?: unknown,
  ): Promise<Answer> {
    try {
      const answer = await request(this.#base + path, {
        dispatcher: this.#agent,
        method,
        signal,
        headers: { ...headers, accept: 'application/json', 'content-type': 'application/json' },
        body: body === undefined ? null : JSON.stringify(body),
      });
      return {
        status: answer.statusCode,
        etag: answer.headers.etag?.toString(),
        json: parse(await answer.body.text()),
      };
    } catch (cause) {
      const { code, message } = cause as NodeJS.ErrnoException;
      const why = signal.aborted
        ? `gives no answer within ${this.config.timeout} ms`
        : `cannot be reached (${code ?? message})`;
      throw new UnleashFault(why, { cause });
    }
  }

  async read(): Promise<Flags> {
    const headers = { ...this.#clientHeaders, ...(this.#last?.etag && { 'if-none-match': this.#last.etag }) };
    const answer = await this.#call('GET', '/client/features', headers, AbortSignal.timeout(this.config.timeout));
    if (answer.status === 304 && this.#last) return this.#last.flags;
    if (answer.status !== 200) throw refusal(answer, 'token');
    const flags = clientAnswer.safeParse(answer.json);
    if (!flags.success) throw new UnleashFault('answers with something other than flags (is unleash.url right?)');
    this.#last = { etag: answer.etag, flags: flags.data as unknown as Flags };
    return this.#last.flags;
  }

  async #tell(path: string, body: object): Promise<void> {
    const sender = { appName: this.config.appName, instanceId: this.#instanceId, specVersion: SPECIFICATION };
    const signal = AbortSignal.timeout(this.config.timeout);
    const answer = await this.#call('POST', path, this.#clientHeaders, signal, { ...sender, ...body });
    if (answer.status >= 300) throw refusal(answer, 'token');
  }

  /** `interval` is the time between two sendings of counts, in milliseconds. */
  register(started: Date, interval: number): Promise<void> {
    return this.#tell('/client/register', { started, interval, strategies: defaultStrategies.map(({ name }) => name) });
  }

  sendCounts(start: Date, stop: Date, toggles: FlagCounts): Promise<void> {
    return this.#tell('/client/metrics', { bucket: { start, stop, toggles } });
  }

  /** Sets one flag, creating it if need be. At no point in between is it on for more keys than before or after. */
  async write(
    migration: string,
    toggle: ToggleName,
    value: number | boolean,
    signal: AbortSignal,
    project = this.#project,
  ): Promise<void> {
    if (!this.#environment) throw new UnleashFault('has a token that names no environment (set unleash.environment)');
    const name = flagName(migration, toggle);
    const features = `/admin/projects/${encodeURIComponent(project)}/features`;
    const flag = `${features}/${encodeURIComponent(name)}`;
    const environment = `${flag}/environments/${encodeURIComponent(this.#environment)}`;
    const admin = async (method: string, path: string, body?: unknown, tolerated?: number): Promise<Answer> => {
      const answer = await this.#call(method, path, { authorization: this.config.adminToken ?? '' }, signal, body);
      if (answer.status >= 300 && answer.status !== tolerated) throw refusal(answer, 'admin token');
      return answer;
    };

    if ((await admin('GET', flag, undefined, 404)).status === 404) {
      await admin('POST', features, { name, type: 'operational', description: `The ${toggle} toggle of ${migration}` });
    }
    if (!value) await admin('POST', `${environment}/off`, {});
    if (typeof value === 'number') {
      const { json } = await admin('GET', `${environment}/strategies`);
      if (!Array.isArray(json)) throw new UnleashFault('answers with something other than strategies');
      const general = (json as StoredStrategy[]).filter((strategy) => !strategy.disabled && isGeneral(strategy));
      const strategy = rollout(migration, toggle, value, general[0]);
      for (const { id, title } of general)
        await admin('PUT', `${environment}/strategies/${id}`, { ...strategy, title });
      if (general.length === 0) await admin('POST', `${environment}/strategies`, strategy);
    }
    if (value) await admin('POST', `${environment}/on`, {});
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }
}
