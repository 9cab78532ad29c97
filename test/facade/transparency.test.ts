import { randomBytes } from 'node:crypto';
import { METHODS } from 'node:http';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { startTestProxy } from '../support/proxy.js';
import { rawClient, rawExchange, startRawServer, startRecorder } from '../support/servers.js';

const CLOSE = 'Host: shop.test\r\nConnection: close\r\n';

async function recorded(answer = undefined, settings = {}) {
  const legacy = await startRecorder(answer);
  return { legacy, proxy: await startTestProxy({ legacy: legacy.url, ...settings }) };
}

async function answering(bytes, { close = false } = {}) {
  const legacy = await startRawServer((socket) => (close ? socket.end(bytes) : socket.write(bytes)));
  return startTestProxy({ legacy: legacy.url });
}

describe('a request arrives as it was sent', () => {
  test('its path and query keep every byte', async () => {
    const { legacy, proxy } = await recorded();
    const paths = [
      '/a//b',
      '//lead',
      '/a/../b',
      '/./',
      '/a%2Fb',
      '/%5B...x%5D',
      `/q?a="b"&c='d'`,
      '/?',
      '/%zz',
      '/a;v=1?x=%20+&x',
    ];
    for (const path of paths) await rawExchange(proxy.url, `GET ${path} HTTP/1.1\r\n${CLOSE}\r\n`);
    expect(legacy.seen.map(({ url }) => url)).toEqual(paths);
  });

  test('with any method', async () => {
    const { legacy, proxy } = await recorded();
    const methods = METHODS.filter((method) => method !== 'CONNECT');
    for (const method of methods) expect((await proxy.send('/', { method })).status).toBe(200);
    expect(legacy.seen.map(({ method }) => method)).toEqual(methods);
  });

  test('OPTIONS * included', async () => {
    const { legacy, proxy } = await recorded();
    await rawExchange(proxy.url, `OPTIONS * HTTP/1.1\r\n${CLOSE}\r\n`);
    await proxy.send('/', { method: 'OPTIONS' });
    expect(legacy.seen.map(({ url }) => url)).toEqual(['*', '/']);
  });

  test('its headers keep their order, spelling, repeats and bytes, and Host is the client’s', async () => {
    const { legacy, proxy } = await recorded();
    await rawExchange(
      proxy.url,
      `GET / HTTP/1.1\r\n${CLOSE}X-One: 1\r\nx-TWO: caf\xe9\xff\r\nX-One: 2\r\nEmpty:\r\n\r\n`,
    );
    const [{ rawHeaders, headers }] = legacy.seen;
    expect(rawHeaders.slice(4, 12)).toEqual(['X-One', '1', 'x-TWO', 'caf\xe9\xff', 'X-One', '2', 'Empty', '']);
    expect(headers.host).toBe('shop.test');
  });

  test('hop-by-hop headers stop, and so do those that Connection names', async () => {
    const { legacy, proxy } = await recorded();
    const hop = 'Keep-Alive: timeout=9\r\nTE: gzip\r\nProxy-Connection: x\r\nProxy-Authorization: x\r\nX-Hop: 1\r\n';
    const named = 'Connection: X-Hop, Host, Content-Length, X-Forwarded-For\r\n';
    await rawExchange(proxy.url, `POST / HTTP/1.1\r\n${hop}${named}${CLOSE}Content-Length: 2\r\n\r\nhi`);
    const [{ headers, text }] = legacy.seen;
    expect(
      Object.keys(headers)
        .filter((name) => !name.startsWith('x-forwarded-'))
        .sort(),
    ).toEqual(['connection', 'content-length', 'host', 'x-request-id']);
    expect([headers.connection, headers['x-forwarded-for'], text]).toEqual(['keep-alive', '127.0.0.1', 'hi']);
  });

  test.each(['GET', 'DELETE', 'POST'])('a body on %s arrives: sized, chunked or empty', async (method) => {
    const { legacy, proxy } = await recorded();
    const chunked = 'Transfer-Encoding: chunked\r\n\r\n';
    for (const rest of [
      'Content-Length: 3\r\n\r\nabc',
      `${chunked}1\r\na\r\n2\r\nbc\r\n0\r\n\r\n`,
      `${chunked}0\r\n\r\n`,
      'Content-Length: 0\r\n\r\n',
    ]) {
      expect(await rawExchange(proxy.url, `${method} / HTTP/1.1\r\n${CLOSE}${rest}`)).toMatch(/^HTTP\/1.1 200/);
    }
    expect(legacy.seen.map(({ text }) => text)).toEqual(['abc', 'abc', '', '']);
  });

  test('a body over limits.body streams through untouched, both ways', async () => {
    const { proxy } = await recorded((request, response) => response.end(request.body), { limits: { body: '1kB' } });
    const body = gzipSync(randomBytes(3_000_000));
    const answer = await proxy.send('/', { method: 'PUT', body, headers: { 'content-encoding': 'gzip' } });
    expect(answer.body.equals(body)).toBe(true);
  });

  test('with its trailers', async () => {
    const { legacy, proxy } = await recorded();
    const request = `PUT / HTTP/1.1\r\n${CLOSE}Trailer: Sum\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n`;
    await rawExchange(proxy.url, `${request}Sum: 7\r\nx-strangler-copy: 1\r\n\r\n`);
    await rawExchange(proxy.url, `${request}\r\n`);
    expect(legacy.seen.map(({ text, rawTrailers }) => [text, rawTrailers])).toEqual([
      ['hi', ['Sum', '7']],
      ['hi', []],
    ]);
  });

  test('Expect: 100-continue gets its go-ahead', async () => {
    const { legacy, proxy } = await recorded();
    const client = await rawClient(
      proxy.url,
      `POST / HTTP/1.1\r\n${CLOSE}Expect: 100-continue\r\nContent-Length: 2\r\n\r\n`,
    );
    await client.received(/^HTTP\/1.1 100 Continue/);
    client.socket.write('hi');
    expect(await client.closed).toMatch(/HTTP\/1.1 200 OK/);
    expect(legacy.seen[0].text).toBe('hi');
  });

  test('an offer of h2c is ignored, and its body and connection are served as usual', async () => {
    const { legacy, proxy } = await recorded();
    const offer = 'Host: a\r\nConnection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n';
    const client = await rawClient(proxy.url, `POST /a HTTP/1.1\r\n${offer}Content-Length: 4\r\n\r\nbody`);
    await client.received(/ok$/);
    client.socket.write(`GET /b HTTP/1.1\r\n${offer}\r\n`);
    await client.received(/ok.*ok$/s);
    expect(legacy.seen.map(({ url, text, headers }) => [url, text, headers.upgrade])).toEqual([
      ['/a', 'body', undefined],
      ['/b', '', undefined],
    ]);
  });

  test('with 48 kB of cookies and thousands of headers, and so does such an answer', async () => {
    const big = 'c'.repeat(48_000);
    const { legacy, proxy } = await recorded((_request, response) => response.setHeader('set-cookie', big).end());
    expect((await proxy.send('/', { headers: { cookie: big } })).headers['set-cookie']).toEqual([big]);
    await rawExchange(proxy.url, `GET / HTTP/1.1\r\n${CLOSE}${'A: b\r\n'.repeat(2500)}Last: one\r\n\r\n`);
    expect([legacy.seen[0].headers.cookie, legacy.seen[1].headers.last]).toEqual([big, 'one']);
  });

  test('pipelined requests reach the upstream one after another', async () => {
    const events = [];
    const { proxy } = await recorded(({ url }, response) => {
      events.push(`start ${url}`);
      setTimeout(() => events.push(`end ${url}`) && response.end(url), url === '/1' ? 50 : 0);
    });
    const text = await rawExchange(
      proxy.url,
      `PUT /1 HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\nxGET /2 HTTP/1.1\r\n${CLOSE}\r\n`,
    );
    expect(text).toMatch(/\/1HTTP.*\/2$/s);
    expect(events).toEqual(['start /1', 'end /1', 'start /2', 'end /2']);
  });

  test('an absolute target is served by its path, and never by the host that it names', async () => {
    const other = await startRecorder();
    const { legacy, proxy } = await recorded();
    await rawExchange(proxy.url, `GET ${other.url}/a?b HTTP/1.1\r\n${CLOSE}\r\n`);
    expect([legacy.seen[0].url, legacy.seen[0].headers.host, other.seen]).toEqual([
      '/a?b',
      `127.0.0.1:${other.port}`,
      [],
    ]);
  });
});

describe('an answer arrives as it was given', () => {
  const get = (proxy, method = 'GET') =>
    rawExchange(proxy.url, `${method} / HTTP/1.1\r\n${CLOSE}X-Request-Id: r\r\n\r\n`);

  test.each([
    ['with its body', 'hi'],
    ['ahead of its body', ''],
  ])('status text, cookies and non-ASCII bytes are kept in a head that comes %s', async (_when, early) => {
    const kept =
      'Set-Cookie: a=1\r\nSet-Cookie: b=2\r\nContent-Disposition: attachment; filename="r\xe9sum\xc3\xa9"\r\n';
    const legacy = await startRawServer((socket) =>
      socket.write(`HTTP/1.1 299 Tr\xe8s bien\r\nContent-Length: 2\r\n${kept}\r\n${early}`),
    );
    const proxy = await startTestProxy({ legacy: legacy.url });
    const client = await rawClient(proxy.url, `GET / HTTP/1.1\r\n${CLOSE}X-Request-Id: r\r\n\r\n`);
    await client.received(/\r\n\r\n/);
    if (!early) for (const socket of legacy.sockets) socket.write('hi');
    expect(await client.closed).toBe(
      `HTTP/1.1 299 Tr\xe8s bien\r\n${kept}X-Request-Id: r\r\nContent-Length: 2\r\nConnection: close\r\n\r\nhi`,
    );
  });

  test('without its hop-by-hop headers, or any in the proxy’s name', async () => {
    const hop = 'Connection: X-Hop\r\nX-Hop: 1\r\nKeep-Alive: timeout=9\r\nUpgrade: h2\r\nx-strangler-side: modern\r\n';
    const proxy = await answering(`HTTP/1.1 200 OK\r\n${hop}Content-Length: 0\r\n\r\n`);
    expect(await get(proxy)).toBe(
      'HTTP/1.1 200 OK\r\nX-Request-Id: r\r\nContent-Length: 0\r\nConnection: close\r\n\r\n',
    );
  });

  test('with its trailers, which an HTTP/1.0 client goes without', async () => {
    const proxy = await answering(
      'HTTP/1.1 200 OK\r\nTrailer: Sum\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\nSum: 7\r\n\r\n',
    );
    expect(await proxy.send('/')).toMatchObject({ text: 'hi', rawTrailers: ['Sum', '7'], headers: { trailer: 'Sum' } });
    expect(await rawExchange(proxy.url, 'GET / HTTP/1.0\r\n\r\n')).toMatch(
      /^HTTP\/1.1 200 OK\r\n(?!.*chunked).*\r\n\r\nhi$/s,
    );
  });

  test('a Trailer header on a sized answer does no harm', async () => {
    const proxy = await answering('HTTP/1.1 200 OK\r\nTrailer: Sum\r\nContent-Length: 2\r\n\r\nhi');
    expect(await proxy.send('/')).toMatchObject({ status: 200, text: 'hi' });
  });

  test.each([
    ['HEAD', 200, 'Content-Length: 500\r\n', '500'],
    ['HEAD', 200, 'Transfer-Encoding: chunked\r\nTrailer: Sum\r\n', undefined],
    ['GET', 204, '', undefined],
    ['GET', 304, '', undefined],
    ['GET', 304, 'Content-Length: 500\r\n', '500'],
  ])('%s answered %i with %j ends at once', async (method, status, header, length) => {
    const proxy = await answering(`HTTP/1.1 ${status} X\r\n${header}\r\n`);
    for (let round = 0; round < 2; round++) {
      const answer = await proxy.send('/', { method });
      expect([answer.status, answer.text, answer.headers['content-length']]).toEqual([status, '', length]);
    }
  });

  test('from an upstream that ends its body by closing', async () => {
    const proxy = await answering('HTTP/1.0 200 OK\r\n\r\nall of it', { close: true });
    expect((await proxy.send('/')).text).toBe('all of it');
  });

  test('after a 100 that nobody asked for, however its bytes are split', async () => {
    const bytes =
      'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 100 Again\r\nA: b\r\n\r\nHTTP/1.1 200 All fine\r\nContent-Length: 12\r\n\r\nHTTP/1.1 100';
    const legacy = await startRawServer((socket, head) => {
      const at = Number(/\d+/.exec(head));
      socket.setNoDelay().write(bytes.slice(0, at), () => setTimeout(() => socket.write(bytes.slice(at)), 2));
    });
    const proxy = await startTestProxy({ legacy: legacy.url });
    for (let at = 1; at < bytes.length; at++) {
      const text = await rawExchange(proxy.url, `GET /${at} HTTP/1.1\r\n${CLOSE}\r\n`);
      expect(text, `split at ${at}`).toMatch(/^HTTP\/1.1 200 All fine\r\n.*\r\n\r\nHTTP\/1.1 100$/s);
    }
  });

  test('after its early hints', async () => {
    const hints = 'HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\n\r\n';
    const proxy = await answering(`${hints}HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n`);
    expect((await get(proxy)).startsWith(`${hints}HTTP/1.1 200 OK`)).toBe(true);
  });

  test.each([
    'not http at all\r\n\r\n',
    'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab',
    'HTTP/1.1 200 O\x01K\r\nContent-Length: 0\r\n\r\n',
  ])('unless it is not HTTP, which gives 502: %j', async (bytes) => {
    expect(await get(await answering(bytes))).toMatch(/^HTTP\/1.1 502 .*application\/problem\+json/s);
  });
});
