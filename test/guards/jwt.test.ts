import { SignJWT, UnsecuredJWT } from 'jose';
import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { guardedProxy, signingKey, startIssuer } from './support.js';

test('only a valid token reaches a side, and it arrives unchanged', async () => {
  const { jwt, key, fetches } = await startIssuer({ cooldown: '1h' });
  const { proxy, side, statusOf } = await guardedProxy({ jwt });
  const good = await key.bearer();
  const claims = { iss: 'issuer', aud: 'shop', exp: 2 ** 32 };
  const shared = new SignJWT(claims).setProtectedHeader({ alg: 'HS256', kid: 'first' });
  const bad = {
    none: {},
    basic: { authorization: 'Basic YTpi' },
    nonsense: { authorization: 'Bearer a.b.c' },
    twice: { authorization: [good.authorization, 'Bearer other'] },
    unsigned: { authorization: `Bearer ${new UnsecuredJWT(claims).encode()}` },
    'shared secret': { authorization: `Bearer ${await shared.sign(Buffer.from(JSON.stringify(key.jwk)))}` },
    'other signer': await (await signingKey('first')).bearer(),
    'unknown key': await (await signingKey('other')).bearer(),
    expired: await key.bearer({ exp: 1000 }),
    endless: await key.bearer({ exp: undefined }),
    early: await key.bearer({ nbf: 2 ** 32 }),
    issuer: await key.bearer({ iss: 'other' }),
    audience: await key.bearer({ aud: 'other' }),
  };
  for (const [name, headers] of Object.entries(bad)) {
    const { status, headers: answer } = await proxy.send('/any', { headers });
    expect([name, status, answer['www-authenticate']]).toEqual([name, 401, expect.stringMatching(/^Bearer/)]);
  }
  expect(await statusOf('/socket', { connection: 'upgrade', upgrade: 'websocket' })).toBe(401);
  expect(side.seen).toEqual([]);

  expect(await statusOf('/any', good)).toBe(200);
  expect(side.seen[0].headers.authorization).toBe(good.authorization);
  expect(fetches).toHaveLength(1);
});

test("a route's roles and scopes hold for every spelling of the request", async () => {
  const { jwt, key } = await startIssuer({ rolesClaim: 'realm.roles' });
  const { statusOf } = await guardedProxy({ jwt }, [
    { match: 'DELETE /things/:id', roles: ['owner', 'admin'] },
    { match: 'GET /things/:id', scopes: ['read', 'things'] },
    { match: 'GET /app?do=show' },
    { match: 'GET /app?do=drop', roles: 'admin' },
  ]);
  const clerk = await key.bearer({ realm: { roles: ['clerk'] }, scope: 'read' });
  for (const path of ['/things/1', '/THINGS//%31/', '/x/../things/1', '/things%2F1']) {
    expect([path, await statusOf(path, clerk, 'DELETE')]).toEqual([path, 403]);
  }
  expect(await statusOf('/things/1', { ...clerk, 'x-http-method-override': 'DELETE' }, 'POST')).toBe(403);
  expect(await statusOf('/app?do=show&do=drop', clerk)).toBe(403);
  expect(await statusOf('/app?do=show', clerk)).toBe(200);
  expect(await statusOf('/things/1', clerk, 'HEAD')).toBe(403);
  expect(await statusOf('/things/1', await key.bearer({ realm: { roles: ['admin'] } }), 'DELETE')).toBe(200);
  expect(await statusOf('/things/1', await key.bearer({ scope: 'things read' }))).toBe(200);
  expect(await statusOf('/things/1', await key.bearer({ scp: ['things', 'read'] }))).toBe(200);
});

test('a public path needs no token, and is no way to another path', async () => {
  const { jwt } = await startIssuer({ public: ['GET /static/*'] });
  const { statusOf } = await guardedProxy({ jwt }, [
    { match: 'GET /open/*', public: true },
    { match: 'GET /static/private', roles: 'admin' },
  ]);
  for (const path of ['/static/a%20b.css', '/open/x']) expect(await statusOf(path)).toBe(200);
  for (const path of ['/static/../x', '/x/../static/a', '/open/..%2Fx', '/open/%2e%2e/x', '/static/private']) {
    expect([path, await statusOf(path)]).toEqual([path, 401]);
  }
  expect(await statusOf('/static/a', {}, 'POST')).toBe(401);
  expect(await statusOf('/static/a?_method=DELETE')).toBe(401);
});

test('a token may come in a cookie, and need not name its key', async () => {
  const issuer = await startIssuer({ cookie: 'session' });
  issuer.keys.unshift(await signingKey('other'));
  const { statusOf } = await guardedProxy({ jwt: issuer.jwt });
  const { authorization } = await issuer.key.bearer({}, {});
  expect(await statusOf('/', { cookie: `a=1; session=${authorization.slice(7)}` })).toBe(200);
});

test('a new key is accepted at once, and a withdrawn one no longer', async () => {
  const issuer = await startIssuer({ cooldown: 0 });
  const { statusOf } = await guardedProxy({ jwt: issuer.jwt });
  const old = await issuer.key.bearer();
  expect(await statusOf('/', old)).toBe(200);
  issuer.keys = [await signingKey('second')];
  expect(await statusOf('/', await issuer.keys[0].bearer())).toBe(200);
  expect(await statusOf('/', old)).toBe(401);
});

test('with the issuer down the last keys hold; with none yet, the answer is 503', async () => {
  const issuer = await startIssuer({ cooldown: 0, refresh: 0 });
  const { statusOf } = await guardedProxy({ jwt: issuer.jwt });
  const token = await issuer.key.bearer();
  issuer.down = true;
  expect(await statusOf('/', token)).toBe(503);
  issuer.down = false;
  expect(await statusOf('/', token)).toBe(200);

  issuer.down = true;
  const statuses = new Set();
  await until(async () => statuses.add(await statusOf('/', token)) && issuer.fetches.length > 4);
  expect([...statuses]).toEqual([200]);

  Object.assign(issuer, { down: false, keys: [await signingKey('second')] });
  await until(async () => (await statusOf('/', token)) === 401);
});

test('an Ed25519 signature is accepted under either of its names, whichever the key set uses', async () => {
  const issuer = await startIssuer();
  const names = ['EdDSA', 'Ed25519'];
  issuer.keys = await Promise.all(names.map((alg) => signingKey(alg, alg)));
  const { statusOf } = await guardedProxy({ jwt: issuer.jwt });
  for (const key of issuer.keys) {
    for (const alg of names) expect(await statusOf('/any', await key.bearer({}, { alg, kid: key.jwk.kid }))).toBe(200);
  }
});
