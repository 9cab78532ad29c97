import { z } from 'zod';
import { isReadMethod, placeholdersOf, splitQuery } from '../template.js';
import { duration, oneOrMore } from '../values.js';
import { requestLine } from './request-line.js';
import { settableHeader } from './upstream.js';

/**
 * Parameters that commonly hold a credential. The rest of a client's query is never sent along: `?user=admin` could
 * make legacy describe someone else.
 */
export const CREDENTIAL_PARAMETERS: readonly string[] = [
  ...['key', 'api_key', 'api-key', 'apikey', 'token', 'access_token', 'api_token', 'auth_token', 'private_token'],
  ...['jwt', 'sid', 'session', 'session_id', 'sessionid', 'phpsessid', 'jsessionid'],
];

const question = requestLine
  .refine(({ method }) => isReadMethod(method) || method === 'POST', 'it must change nothing: write a GET')
  .refine(({ path }) => !splitQuery(path)[0].endsWith('*'), 'this is one request, so it cannot hold a *');

const SOURCE = /^(header|body)\.\S.*$/;
const WHERE = "write where legacy's answer holds it: body.FIELD or header.NAME";

export const identitySection = z.strictObject({
  ask: question
    .refine(({ path }) => placeholdersOf(path).length === 0, 'it is the same for every request, so it has no :name')
    .describe('Sent to legacy with the client\'s credentials, such as "GET /users/current.json"'),
  headers: z
    .record(settableHeader, z.string().trim().regex(SOURCE, WHERE))
    .default({})
    .describe("Headers for modern, each with its place in that answer; a client's own are removed"),
  anonymous: z
    .record(z.string().regex(SOURCE, WHERE), oneOrMore(z.union([z.string(), z.number(), z.boolean()])))
    .default({})
    .describe('Values by which a 2xx says that nobody is signed in, such as body.user.id: 0'),
  query: z
    .array(z.string().min(1))
    .default([...CREDENTIAL_PARAMETERS])
    .describe("Parameters of the client's query that hold credentials, and so are sent to ask and permit"),
  cache: duration.prefault('10s').describe('Time for which a caller is remembered; 0 to ask every time'),
});
export type IdentityConfig = z.output<typeof identitySection>;

/** At the top, and in a migration. */
export const identityFields = {
  identity: z
    .union([identitySection, z.literal(false)])
    .optional()
    .describe("Ask legacy who is calling before modern is reached; off by default. A migration's replaces the top one"),
};

export const routeIdentityFields = {
  permit: z
    .string()
    .transform((text, context) => {
      if (text.trim() === 'modern') return 'modern' as const;
      const { data, error } = question.safeParse(text);
      if (data) return data;
      context.addIssue({ code: 'custom', message: `${error.issues[0]?.message}; or write modern` });
      return z.NEVER;
    })
    .optional()
    .describe('A request that legacy must answer with a 2xx for this caller; or modern, where modern judges callers'),
};

interface HasIdentity {
  identity?: IdentityConfig | false | undefined;
}

/** The block that holds for a migration. */
export function identityOf(config: HasIdentity, migration: HasIdentity): IdentityConfig | undefined {
  return (migration.identity ?? config.identity) || undefined;
}

/** Whether a route's `permit` needs legacy to hold the entity, which it does not after `retire`. */
export function permitNamesEntity({ permit }: { permit?: z.output<typeof routeIdentityFields.permit> }): boolean {
  return typeof permit === 'object' && placeholdersOf(permit.path).length > 0;
}
