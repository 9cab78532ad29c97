import { once } from 'node:events';
import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { open, rawClient, startRawServer, startServer } from '../support/servers.js';

const MEGABYTE = Buffer.alloc(1 << 20);
const TOTAL = 96;

/** Writes TOTAL megabytes as fast as they are taken. `stalled` gives how many had gone when the flow stopped. */
function pour(stream) {
  let written = 0;
  void (async () => {
    for (; written < TOTAL; written++) if (!stream.write(MEGABYTE)) await once(stream, 'drain');
    stream.end();
  })();
  return async function stalled() {
    for (let before = -1; before !== written; await sleep(250)) before = written;
    return written;
  };
}

async function sizeOf(stream) {
  let size = 0;
  for await (const chunk of stream) size += chunk.length;
  return size / MEGABYTE.length;
}

describe('streams', () => {
  test('an event stream’s headers and each event come at once, and silence does not end it', async () => {
    let events;
    const legacy = await startServer((_request, response) => {
      events = response.writeHead(200, { 'content-type': 'text/event-stream' });
      response.flushHeaders();
    });
    const proxy = await startTestProxy({
      legacy: { url: legacy.url, bodyTimeout: '30ms' },
      clientTimeouts: { idle: '100ms' },
    });
    const answer = await open(proxy.url, '/events');
    for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
      await sleep(200);
      events.write(event);
      expect(String(await once(answer, 'data'))).toBe(event);
    }
    answer.destroy();
  });

  test('a slow reader holds the upstream back, and is not taken for a stalled upstream', async () => {
    let stalled;
    const legacy = await startServer((_request, response) => {
      stalled = pour(response);
    });
    const proxy = await startTestProxy({ legacy: { url: legacy.url, bodyTimeout: '1s' } });
    const answer = await open(proxy.url, '/');
    expect(await stalled()).toBeLessThan(TOTAL / 2);
    await sleep(1000);
    expect(await sizeOf(answer)).toBe(TOTAL);
  });

  test('a slow upstream holds an upload back', async () => {
    const legacy = await startServer(() => {});
    const proxy = await startTestProxy({ legacy: legacy.url });
    const upload = request(proxy.url, { method: 'PUT', agent: false }).on('error', () => {});
    const stalled = pour(upload);
    const [incoming] = await once(legacy.server, 'request');
    expect(await stalled()).toBeLessThan(TOTAL / 2);
    expect(await sizeOf(incoming)).toBe(TOTAL);
  });

  test('an answer that comes before the upload ends reaches the client, whose connection stays usable', async () => {
    const legacy = await startServer((incoming, response) =>
      response.writeHead(incoming.method === 'PUT' ? 413 : 200).end(),
    );
    const proxy = await startTestProxy({ legacy: legacy.url });
    const client = await rawClient(proxy.url, 'PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 500001\r\n\r\nx');
    await client.received(/^HTTP\/1.1 413/);
    client.socket.write(`${'x'.repeat(500_000)}GET / HTTP/1.1\r\nHost: a\r\n\r\n`);
    expect(await client.received(/HTTP\/1.1 200/)).toMatch(/413.*200/s);
  });
});

describe('when one end goes away', () => {
  test.each([
    ['before the answer', 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'],
    ['during the answer', 'GET /begin HTTP/1.1\r\nHost: a\r\n\r\n'],
    ['during its upload', 'PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nx'],
  ])('a client that leaves %s frees the upstream’s socket, and the upstream is not blamed', async (_when, bytes) => {
    const legacy = await startServer(({ url }, response) =>
      url === '/ok' ? response.end() : url === '/begin' && response.write('x'),
    );
    const proxy = await startTestProxy({
      legacy: { url: legacy.url, maxInFlight: 1, breaker: { failures: 1, cooldown: '1m' } },
    });
    const arrived = once(legacy.server, 'request');
    const client = await rawClient(proxy.url, bytes);
    await arrived;
    if (bytes.includes('begin')) await client.received(/x\r\n$/);
    client.socket.destroy();
    await until(() => legacy.sockets.size === 0);
    expect((await proxy.send('/ok')).status).toBe(200);
  });

  test.each([
    ['sized', 'Content-Length: 99\r\n\r\npart', 'end'],
    ['chunked', 'Transfer-Encoding: chunked\r\n\r\n4\r\npart\r\n', 'end'],
    ['close-delimited', '\r\npart', 'resetAndDestroy'],
  ])(
    'an upstream that dies inside a %s body gives the client an error, not a clean end',
    async (_kind, rest, death) => {
      const legacy = await startRawServer((socket) => socket.write(`HTTP/1.1 200 OK\r\n${rest}`));
      const proxy = await startTestProxy({ legacy: legacy.url });
      const answer = await open(proxy.url, '/');
      for (const socket of legacy.sockets) socket[death]();
      await expect(buffer(answer)).rejects.toMatchObject({ code: 'ECONNRESET' });
    },
  );

  test('an HTTP/1.0 client, which knows no length, learns of that by a reset', async () => {
    const legacy = await startServer((_request, response) => response.write('part'));
    const proxy = await startTestProxy({ legacy: legacy.url });
    const client = await rawClient(proxy.url, 'GET / HTTP/1.0\r\n\r\n');
    await client.received(/part$/);
    await legacy.stop();
    await client.closed;
    expect(client.error?.code).toBe('ECONNRESET');
  });
});
