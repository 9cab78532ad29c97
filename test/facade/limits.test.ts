import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { rawClient, rawExchange, startRecorder, startServer } from '../support/servers.js';

const JSON_TYPE = { 'content-type': 'application/json' };

async function setUp(settings = {}) {
  const side = await startRecorder();
  const proxy = await startTestProxy({
    legacy: side.url,
    limits: { headers: '4kB', body: '2kB', nesting: 4, key: 8 },
    migrations: {
      things: {
        modern: side.url,
        toggles: { percent: 100 },
        routes: [{ match: 'PUT /things/:id', key: 'path.id', request: 'thing' }],
      },
    },
    mappings: { thing: { unmapped: 'keep', fields: { NAME: 'name' } } },
    ...settings,
  });
  return { side, proxy };
}

describe('a request that could be read two ways is refused, and reaches no side', () => {
  const chunk = '\r\n\r\n1\r\nx\r\n0\r\n\r\n';
  test.each([
    ['a length and a coding', `POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 3\r\nTransfer-Encoding: chunked${chunk}`],
    ['two lengths', 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nxx'],
    ['a signed length', 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: +1\r\n\r\nx'],
    ['a coding other than chunked', `POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: gzip, chunked${chunk}`],
    ['chunks in HTTP/1.0', `POST / HTTP/1.0\r\nTransfer-Encoding: chunked${chunk}`],
    ['a space before a colon', `POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding : chunked${chunk}`],
    ['a bad chunk size', 'POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n'],
    ['two hosts', 'GET / HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n'],
    ['no host', 'GET / HTTP/1.1\r\n\r\n'],
  ])('%s', async (_name, bytes) => {
    const { side, proxy } = await setUp();
    expect(await rawExchange(proxy.url, bytes)).toMatch(/^HTTP\/1.1 400/);
    await proxy.send('/next');
    expect(side.seen.map(({ url }) => url)).toEqual(['/next']);
  });

  test('CONNECT opens no tunnel', async () => {
    const { side, proxy } = await setUp();
    expect(await rawExchange(proxy.url, `CONNECT 127.0.0.1:${side.port} HTTP/1.1\r\nHost: a\r\n\r\n`)).toMatch(
      /^HTTP\/1.1 501/,
    );
    expect(side.connections).toBe(0);
  });
});

describe('a limit gives a 4xx that names it', () => {
  const long = JSON.stringify({ NAME: 'x'.repeat(5000) });
  test.each([
    ['limits.headers', 431, '/', { headers: { cookie: 'c'.repeat(5000) } }],
    ['limits.body', 413, '/things/1', { body: long, headers: JSON_TYPE }],
    ['limits.body', 413, '/things/1', { body: gzipSync(long), headers: { ...JSON_TYPE, 'content-encoding': 'gzip' } }],
    ['limits.nesting', 400, '/things/1', { body: '{"a":[[[[[[1]]]]]]}', headers: JSON_TYPE }],
    ['limits.key', 414, '/things/123456789', { body: '{}', headers: JSON_TYPE }],
  ])('%s: %i', async (limit, status, path, options) => {
    const { side, proxy } = await setUp();
    const answer = await proxy.send(path, { method: 'PUT', ...options });
    expect(answer.json()).toMatchObject({ status, detail: expect.stringContaining(limit) });
    expect(side.seen).toEqual([]);
  });

  test('without waiting for the body, whether it is chunked or held back for a 100', async () => {
    const { proxy } = await setUp();
    const put = 'PUT /things/1 HTTP/1.1\r\nHost: a\r\n';
    const chunked = await rawClient(
      proxy.url,
      `${put}Transfer-Encoding: chunked\r\n\r\n1000\r\n${'x'.repeat(4096)}\r\n`,
    );
    const polite = await rawClient(proxy.url, `${put}Expect: 100-continue\r\nContent-Length: 9999\r\n\r\n`);
    for (const client of [chunked, polite]) expect(await client.received(/}/)).toMatch(/^HTTP\/1.1 413/);
  });
});

describe('a slow client is timed out', () => {
  test.each([
    ['in its headers', 'GET / HTTP/1.1\r\nHost:', 'clientTimeouts.headers'],
    ['in a streamed body', 'PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nx', 'clientTimeouts.idle'],
    ['in a held body', 'PUT /things/1 HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nx', 'clientTimeouts.idle'],
  ])('%s', async (_where, bytes, setting) => {
    const clientTimeouts = setting.endsWith('idle') ? { idle: '200ms' } : { headers: '200ms' };
    const { side, proxy } = await setUp({ clientTimeouts });
    expect(await rawExchange(proxy.url, bytes)).toMatch(new RegExp(`^HTTP/1.1 408.*${setting}`, 's'));
    await until(() => side.sockets.size === 0);
  });

  test('while it does not read its answer', async () => {
    const legacy = await startServer((_request, response) => response.write(Buffer.alloc(64 << 20)));
    const proxy = await startTestProxy({ legacy: legacy.url, clientTimeouts: { idle: '200ms' } });
    (await rawClient(proxy.url, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n')).socket.pause();
    await until(() => legacy.connections === 1 && legacy.sockets.size === 0);
  });

  test('between requests', async () => {
    const { proxy } = await setUp({ clientTimeouts: { keepAlive: '50ms' } });
    expect(await rawExchange(proxy.url, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n')).toMatch(/ok$/);
  });
});
