import { STATUS_CODES } from 'node:http';
import { Agent } from 'undici';
import { type AdminTarget, findAdmin } from './admin-target.js';
import type { AdminFlags } from './flags.js';

const PATIENCE_MS = 30_000;

/** The proxy answered, and said no. */
export class Problem extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly reasons: string[] = [],
  ) {
    super(message);
  }
}

export class Unreachable extends Error {}

export interface CallOptions {
  /** Wait for the answer however long it takes. */
  patient?: boolean;
}

/** Calls reject with Problem or Unreachable, whose messages are ready to print. */
export interface AdminClient {
  /** Signs in to the dashboard, with the token that the last call used. */
  link(): string;
  get<Answer>(path: string): Promise<Answer>;
  send<Answer>(
    method: 'POST' | 'PATCH' | 'DELETE',
    path: string,
    body?: unknown,
    options?: CallOptions,
  ): Promise<Answer>;
}

/** The path of a migration in the admin API, or of something under it. */
export function pathOf(name: string, under = '', query: Record<string, string | number | undefined> = {}): string {
  const given = new URLSearchParams();
  for (const [field, value] of Object.entries(query)) if (value !== undefined) given.set(field, String(value));
  const search = given.size > 0 ? `?${given}` : '';
  return `/api/migrations/${encodeURIComponent(name)}${under && `/${under}`}${search}`;
}

function unreachable({ url }: AdminTarget, error: NodeJS.ErrnoException): Unreachable {
  const sentences: Record<string, string> = {
    ECONNREFUSED: `No proxy answers at ${url}: start "strangler serve", or name its address with --config or --admin.`,
    UND_ERR_HEADERS_TIMEOUT: `The proxy at ${url} did not answer within ${PATIENCE_MS / 1000} seconds.`,
    UND_ERR_SOCKET: `The proxy at ${url} closed the connection without an answer.`,
  };
  const cause = (error.message || error.code || 'no answer').trim().split('\n')[0];
  return new Unreachable(sentences[error.code ?? ''] ?? `Cannot reach the proxy at ${url}: ${cause}.`);
}

function interpret<Answer>(url: string, status: number, type: string, text: string): Answer {
  if (status === 204) return undefined as Answer;
  if (status < 300 && type.startsWith('application/json')) return JSON.parse(text);
  if (!type.startsWith('application/problem+json')) {
    throw new Error(`${url} is not a proxy's admin listener: it answered ${status} ${STATUS_CODES[status] ?? ''}.`);
  }
  const { detail, title, reasons } = JSON.parse(text);
  throw new Problem(detail ?? title, status, reasons);
}

export async function connect(flags: AdminFlags): Promise<AdminClient> {
  const target = await findAdmin(flags);
  const agent = new Agent({ connect: target.tls });
  const { origin, pathname } = new URL(target.url);
  let turn = 0;

  async function call<Answer>(
    method: string,
    path: string,
    body?: unknown,
    options: CallOptions = {},
  ): Promise<Answer> {
    const tried = turn;
    const token = target.tokens[tried];
    const [status, type, text] = await agent
      .request({
        origin,
        method,
        path: pathname.replace(/\/$/, '') + path,
        headers: {
          'x-strangler-source': 'command',
          ...(token && { authorization: `Bearer ${token}` }),
          ...(body !== undefined && { 'content-type': 'application/json' }),
        },
        body: body === undefined ? null : JSON.stringify(body),
        headersTimeout: options.patient ? 0 : PATIENCE_MS,
      })
      .then(async (got) => [got.statusCode, String(got.headers['content-type']), await got.body.text()] as const)
      .catch((error) => Promise.reject(unreachable(target, error)));
    if (status !== 401) return interpret(target.url, status, type, text);
    if (tried + 1 < target.tokens.length) {
      turn = tried + 1;
      return call(method, path, body, options);
    }
    const fault = token ? 'refused the admin token' : 'needs its admin token, and none was found';
    throw new Problem(`The proxy at ${target.url} ${fault}: give its --config, --token or STRANGLER_TOKEN.`, 401);
  }

  return {
    get: (path) => call('GET', path),
    send: call,
    link: () => `${target.url}/#token=${encodeURIComponent(target.tokens[turn] ?? '')}`,
  };
}

/** The name that was given, or that of the proxy's only migration. */
export async function migrationName(client: AdminClient, given: string | undefined): Promise<string> {
  if (given !== undefined) return given;
  const names = (await client.get<{ migrations: { name: string }[] }>('/api/migrations')).migrations.map(
    ({ name }) => name,
  );
  if (names.length > 1) throw new Error(`Name a migration: ${names.join(', ')}.`);
  if (names[0] === undefined) throw new Error('This proxy has no migration.');
  return names[0];
}
