import { errors, type JWTPayload, type JWTVerifyOptions, jwtVerify } from 'jose';
import { getPath, type HttpAnswer, headerList, type Value } from '../../acl/index.js';
import type { RouteConfig } from '../../config/index.js';
import type { JwtConfig } from '../../config/sections/guards.js';
import { cookieValues, createListTest, isPlain } from '../routing/index.js';
import { refusal } from './answer.js';
import { createKeySet, KeysUnavailable, type Warner } from './key-set.js';
import type { GuardedRequest } from './types.js';

interface TokenCheck {
  refused?: HttpAnswer;
  /** Who the verified token is about. */
  subject?: string;
}

/** `routes` are all that the request may be taken for. */
export type JwtGuard = (request: GuardedRequest, routes: RouteConfig[]) => Promise<TokenCheck>;

/** RFC 6750, section 3. */
function challenge(status: number, detail: string, error?: string): TokenCheck {
  return { refused: refusal(status, detail, 'www-authenticate', error ? `Bearer error="${error}"` : 'Bearer') };
}

function whyInvalid(error: unknown): string {
  if (error instanceof errors.JWTExpired) return 'The token has expired.';
  if (error instanceof errors.JWTClaimValidationFailed) return `The token's "${error.claim}" claim is not accepted.`;
  return 'The token is malformed, or not signed by a key of the issuer.';
}

function wordsOf(claim: unknown): unknown[] {
  return typeof claim === 'string' ? claim.split(' ') : Array.isArray(claim) ? claim : [];
}

function lacks({ roles, scopes }: RouteConfig, claims: JWTPayload, rolesClaim: string): string | undefined {
  if (roles) {
    // Some issuers name the claim by a URL, whose dots are not a path.
    const held = Object.hasOwn(claims, rolesClaim) ? claims[rolesClaim] : getPath(claims as Value, rolesClaim);
    // A role's name may hold spaces, so text is one role.
    if (![held].flat().some((role) => roles.includes(role as string))) return `one of the roles ${roles.join(', ')}`;
  }
  const scope = scopes?.find((wanted) => !wordsOf(claims.scope ?? claims.scp).includes(wanted));
  return scope && `the scope ${scope}`;
}

export function createJwtGuard(config: JwtConfig, log: Warner | undefined): JwtGuard {
  const keys = createKeySet(config, log);
  const isListedPublic = createListTest(config.public);
  const { issuer, audience, algorithms, leeway } = config;
  const options: JWTVerifyOptions = {
    issuer,
    audience,
    algorithms,
    clockTolerance: leeway / 1000,
    requiredClaims: ['exp'],
  };

  function isPublic({ method, url, headers, body }: GuardedRequest, routes: RouteConfig[]): boolean {
    if (routes.some(({ roles, scopes, public: open }) => roles || scopes || open === false)) return false;
    const excused = (routes.length > 0 && routes.every((route) => route.public)) || isListedPublic(method, url);
    return excused && isPlain(method, url, headers, body);
  }

  /** Of two tokens a side might believe the one that was not checked, so two count as none. */
  function tokenOf({ headers }: GuardedRequest): string | undefined {
    const authorization = headerList(headers, 'authorization');
    if (authorization !== undefined) return /^Bearer +([^\s,]+)$/i.exec(authorization)?.[1];
    const values = config.cookie ? cookieValues(headers, config.cookie) : [];
    return values.length === 1 ? values[0] : undefined;
  }

  async function verify(token: string): Promise<JWTPayload> {
    try {
      return (await jwtVerify(token, keys, options)).payload;
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      // A token that names no key may be signed by any of them.
      for await (const key of error) {
        try {
          return (await jwtVerify(token, key, options)).payload;
        } catch (other) {
          if (!(other instanceof errors.JWSSignatureVerificationFailed)) throw other;
        }
      }
      throw error;
    }
  }

  return async (request, routes) => {
    if (isPublic(request, routes)) return {};
    const token = tokenOf(request);
    if (!token) return challenge(401, 'One bearer token is required.');
    let claims: JWTPayload;
    try {
      claims = await verify(token);
    } catch (error) {
      if (!(error instanceof KeysUnavailable)) return challenge(401, whyInvalid(error), 'invalid_token');
      return { refused: refusal(503, "The issuer's keys cannot be fetched just now.", 'retry-after', '1') };
    }
    const subject = claims.sub ? `${claims.iss} ${claims.sub}` : undefined;
    const lacking = routes.map((route) => lacks(route, claims, config.rolesClaim)).find(Boolean);
    return { subject, ...(lacking && challenge(403, `The token needs ${lacking}.`, 'insufficient_scope')) };
  };
}
