import { z } from 'zod';
import { count, duration, flag, headerName, oneOrMore } from '../values.js';
import { requestLine } from './request-line.js';

const word = z.string().trim().min(1);

const ALGORITHMS = [
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
  ...['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'],
] as const;

const jwt = z.strictObject({
  jwks: z.url({ protocol: /^https?$/, error: 'write the URL of the key set' }).describe("URL of the issuer's key set"),
  issuer: oneOrMore(word).describe('Accepted values of iss'),
  audience: oneOrMore(word).describe('Accepted values of aud'),
  algorithms: oneOrMore(z.enum(ALGORITHMS))
    .default([...ALGORITHMS])
    .describe('Accepted signatures'),
  leeway: duration.prefault('30s').describe("How far the issuer's clock may be off"),
  rolesClaim: word.default('roles').describe('Claim that lists roles: a name, or a path such as realm_access.roles'),
  cookie: word.optional().describe('Cookie that may hold the token when there is no Authorization header'),
  public: z.array(requestLine).default([]).describe('Requests that need no token, such as "GET /static/*"'),
  refresh: duration.prefault('10m').describe('Age at which the key set is fetched again'),
  cooldown: duration.prefault('10s').describe('Least time between two fetches, when tokens name an unknown key'),
  timeout: duration.prefault('5s').describe('Deadline of one fetch of the key set'),
});

const rateLimit = z.strictObject({
  requests: count.min(1).describe('Requests that one client may make in each period'),
  per: duration
    .refine((milliseconds) => milliseconds > 0, 'must be more than 0')
    .prefault('1s')
    .describe('The period'),
  by: z
    .string()
    .regex(/^(address|subject|(header|cookie)\.\S+)$/, 'write address, subject, header.NAME or cookie.NAME')
    .default('address')
    .describe("What tells clients apart; subject is the token's sub. Without that value, the address does"),
});

const origin = z
  .string()
  .trim()
  .regex(
    /^(\*|[a-z][a-z0-9+.-]*:\/\/(\*\.)?[^\s/*?#@]+\/?)$/i,
    'write an origin with no path, such as https://shop.example.com or https://*.example.com, or "*"',
  );

const cors = z
  .strictObject({
    origins: oneOrMore(origin).describe('Origins whose pages may read answers'),
    methods: oneOrMore(headerName.toUpperCase())
      .default(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'])
      .describe('Methods that they may use'),
    headers: oneOrMore(headerName).optional().describe('Headers that they may send; by default any'),
    expose: z.array(headerName).default([]).describe('Headers of the answer that they may read'),
    credentials: flag.default(false).describe('Whether they may send cookies'),
    maxAge: duration.prefault('10m').describe('Time that a browser may keep the answer to a preflight'),
  })
  .refine(({ origins, credentials }) => !(credentials && origins.includes('*')), {
    path: ['origins'],
    message: 'with credentials, list the origins: "*" would let any site act as your users',
  });

export type JwtConfig = z.output<typeof jwt>;
export type RateLimitConfig = z.output<typeof rateLimit>;
export type CorsConfig = z.output<typeof cors>;

/** Top-level settings of the guards. */
export const guardFields = {
  jwt: jwt.optional().describe('Require a signed token on every request; off by default'),
  rateLimit: rateLimit.optional().describe('Limit the requests of each client; off by default'),
  cors: cors.optional().describe('Answer for cross-origin requests in place of the sides; off by default'),
};

/** What a route may add for the guards. */
export const routeGuardFields = {
  roles: oneOrMore(word).optional().describe('The token must hold one of these roles'),
  scopes: oneOrMore(word).optional().describe('The token must hold all of these scopes'),
  public: flag.optional().describe('Needs no token; by default false'),
  rateLimit: rateLimit.optional().describe('A limit for this route, on top of the general one'),
};
