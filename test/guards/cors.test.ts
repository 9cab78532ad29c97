import { expect, test } from 'vitest';
import { parseConfig } from '../../config/index.js';
import { guardedProxy, startIssuer } from './support.js';

const origin = 'https://shop.test';
const ALLOW = 'access-control-allow-origin';

test('a preflight is answered by the proxy, without a token', async () => {
  const { jwt } = await startIssuer();
  const cors = { origins: origin, methods: ['get', 'patch'], headers: ['Authorization'], credentials: true };
  const { proxy, side } = await guardedProxy({ jwt, cors });
  const asking = {
    origin,
    'access-control-request-method': 'PATCH',
    'access-control-request-headers': 'authorization',
  };
  const ask = (changes) => proxy.send('/things/1', { method: 'OPTIONS', headers: { ...asking, ...changes } });

  expect(await ask({})).toMatchObject({
    status: 204,
    headers: {
      [ALLOW]: origin,
      'access-control-allow-credentials': 'true',
      'access-control-allow-methods': 'GET, PATCH',
      'access-control-allow-headers': 'authorization',
      'access-control-max-age': '600',
    },
  });
  for (const name of Object.keys(asking)) {
    const { status, headers } = await ask({ [name]: 'other' });
    expect([status, headers[ALLOW]]).toEqual([403, undefined]);
  }
  expect(await proxy.send('/', { headers: { origin } })).toMatchObject({ status: 401, headers: { [ALLOW]: origin } });
  expect(side.seen).toEqual([]);
});

test("only listed origins may read an answer, whatever the side's own headers say", async () => {
  const cors = { origins: ['HTTPS://Shop.test:443/', 'https://*.branch.test'], expose: ['x-total'] };
  const { proxy, side } = await guardedProxy({ cors }, [{ match: 'GET /things' }]);
  side.answer = (_request, response) => response.writeHead(200, { [ALLOW]: '*', vary: 'Accept' }).end();
  const refused = ['http://shop.test', 'https://shop.test.other.test', 'https://otherbranch.test', 'null'];
  for (const path of ['/', '/things']) {
    for (const given of [origin, 'https://a.b.branch.test', ...refused]) {
      const { headers } = await proxy.send(path, { headers: { origin: given } });
      const expected = refused.includes(given) ? [undefined, undefined] : [given, 'x-total'];
      expect([headers[ALLOW], headers['access-control-expose-headers']]).toEqual(expected);
      expect(headers.vary).toBe('Accept, Origin');
    }
  }
});

test("a plain OPTIONS goes to the side, and the proxy's own errors can be read by a page", async () => {
  const { proxy, side, statusOf } = await guardedProxy({ cors: { origins: '*' } });
  expect(await statusOf('/', { origin }, 'OPTIONS')).toBe(200);
  expect(side.seen).toHaveLength(1);
  side.answer = ({ socket }) => socket.destroy();
  expect(await proxy.send('/', { headers: { origin } })).toMatchObject({ status: 502, headers: { [ALLOW]: '*' } });
});

test('any origin with credentials is refused', () => {
  const config = { legacy: 'http://127.0.0.1:1', cors: { origins: '*', credentials: true } };
  expect(() => parseConfig(config)).toThrow(/cors.origins: with credentials, list the origins/);
});
