import { createLocalJWKSet, errors, type JWTVerifyGetKey } from 'jose';
import { request } from 'undici';
import type { JwtConfig } from '../../config/sections/guards.js';

export interface Warner {
  warn(fields: object, message: string): void;
}

/** No key set has ever been fetched, so no token can be judged. */
export class KeysUnavailable extends Error {}

const MOST_BYTES = 1024 * 1024;

async function fetchKeys({ jwks, timeout }: JwtConfig): Promise<JWTVerifyGetKey> {
  const signal = timeout > 0 ? AbortSignal.timeout(timeout) : undefined;
  const { statusCode, body } = await request(jwks, { signal, reset: true, headers: { accept: 'application/json' } });
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of body) {
    bytes += chunk.length;
    if (bytes > MOST_BYTES) throw new Error('its answer is over 1 MB');
    chunks.push(chunk);
  }
  if (statusCode !== 200) throw new Error(`it answered ${statusCode}`);
  const set = JSON.parse(new TextDecoder().decode(Buffer.concat(chunks)));
  for (const key of Array.isArray(set?.keys) ? set.keys : []) {
    // One signature has two names (RFC 9864), and an issuer may use one in its key set and the other in its tokens.
    if (key?.crv === 'Ed25519' && (key.alg === 'EdDSA' || key.alg === 'Ed25519')) key.alg = undefined;
  }
  return createLocalJWKSet(set);
}

/**
 * The issuer's keys, fetched at the first token, again in the background once they are old, and at once for a key
 * that is not known yet. Unlike jose's remote set, the last keys stay in use while the issuer is down.
 */
export function createKeySet(config: JwtConfig, log: Warner | undefined): JWTVerifyGetKey {
  let keys: JWTVerifyGetKey | undefined;
  let fetchedAt = Number.NEGATIVE_INFINITY;
  let triedAt = Number.NEGATIVE_INFINITY;
  let pending: Promise<void> | undefined;

  function refresh(): Promise<void> | undefined {
    // With no keys every client is being refused, so the next try comes sooner.
    const cooldown = keys ? config.cooldown : Math.min(config.cooldown, 1000);
    if (pending || performance.now() - triedAt < cooldown) return pending;
    pending = fetchKeys(config)
      .then((fetched) => {
        keys = fetched;
        fetchedAt = performance.now();
      })
      .catch((error: Error) => log?.warn({ reason: error.message }, 'cannot fetch the key set at jwt.jwks'))
      .finally(() => {
        triedAt = performance.now();
        pending = undefined;
      });
    return pending;
  }

  return async (header, token) => {
    if (!keys) await refresh();
    else if (performance.now() - fetchedAt >= config.refresh) void refresh();
    if (!keys) throw new KeysUnavailable();
    try {
      return await keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      await refresh();
      return keys(header, token);
    }
  };
}
