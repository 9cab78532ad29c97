import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';

/** A proxy with these settings and routes, in front of one server that plays both sides. */
export async function guardedProxy(settings, routes = undefined) {
  const side = await startRecorder();
  const all = {
    legacy: side.url,
    ...(routes && { migrations: { things: { modern: side.url, routes } } }),
    ...settings,
  };
  const proxy = await startTestProxy(all);
  const statusOf = async (path, headers = {}, method = 'GET') => (await proxy.send(path, { headers, method })).status;
  return { side, proxy, statusOf, settings: all };
}

export async function signingKey(kid, alg = 'ES256') {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  return {
    jwk: { ...(await exportJWK(publicKey)), kid, alg },
    async bearer(claims = {}, header = { kid }) {
      const usual = { iss: 'issuer', aud: 'shop', sub: 'user-1', exp: Math.floor(Date.now() / 1000) + 3600 };
      const token = new SignJWT({ ...usual, ...claims }).setProtectedHeader({ alg, ...header });
      return { authorization: `Bearer ${await token.sign(privateKey)}` };
    },
  };
}

/** Serves `issuer.keys` as a key set, or fails while `issuer.down`. */
export async function startIssuer(settings = {}) {
  const key = await signingKey('first');
  const issuer = { key, keys: [key], down: false };
  const server = await startRecorder((_request, response) => {
    response.statusCode = issuer.down ? 500 : 200;
    response.end(JSON.stringify({ keys: issuer.keys.map(({ jwk }) => jwk) }));
  });
  const jwt = { jwks: `${server.url}/keys`, issuer: 'issuer', audience: 'shop', ...settings };
  return Object.assign(issuer, { jwt, fetches: server.seen });
}
