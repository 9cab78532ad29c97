import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { freePort, until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { open, rawClient, startRawServer, startRecorder, startServer } from '../support/servers.js';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';
const deadUrl = async () => `http://127.0.0.1:${await freePort()}`;

describe('timeouts', () => {
  test('an upstream that is down gives 502, with no internal address', async () => {
    const proxy = await startTestProxy({ legacy: await deadUrl() });
    const answer = await proxy.send('/', { method: 'POST', body: 'x' });
    expect(answer.json()).toEqual({
      type: 'about:blank',
      title: 'Bad Gateway',
      status: 502,
      detail: 'The upstream could not be reached.',
    });
  });

  test('a TLS handshake that never ends gives 504 after connectTimeout', async () => {
    const mute = await startRawServer(() => {});
    const proxy = await startTestProxy({ legacy: { url: mute.url.replace('http', 'https'), connectTimeout: '100ms' } });
    expect((await proxy.send('/')).status).toBe(504);
  });

  test('no answer within headersTimeout gives 504, and no second try', async () => {
    const legacy = await startRecorder(() => {});
    const proxy = await startTestProxy({ legacy: { url: legacy.url, headersTimeout: '300ms' } });
    expect((await proxy.send('/')).status).toBe(504);
    expect(legacy.connections).toBe(1);
  });

  test('the time that a client takes to upload is not the upstream’s', async () => {
    const legacy = await startRecorder();
    const proxy = await startTestProxy({ legacy: { url: legacy.url, headersTimeout: '400ms' } });
    const client = await rawClient(
      proxy.url,
      'PUT / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: 2\r\n\r\na',
    );
    await sleep(700);
    client.socket.write('b');
    expect(await client.closed).toMatch(/^HTTP\/1.1 200/);
  });

  test('a pause in a body may be longer than headersTimeout', async () => {
    const legacy = await startServer((_request, response) =>
      response.write('a', () => setTimeout(() => response.end('b'), 900)),
    );
    const proxy = await startTestProxy({ legacy: { url: legacy.url, headersTimeout: '400ms' } });
    expect((await proxy.send('/')).text).toBe('ab');
  });

  test('a body that stalls is cut after bodyTimeout', async () => {
    const legacy = await startServer((_request, response) => response.write('part'));
    const proxy = await startTestProxy({ legacy: { url: legacy.url, bodyTimeout: '100ms' } });
    await expect(buffer(await open(proxy.url, '/'))).rejects.toThrow('aborted');
  });
});

describe('retries', () => {
  test('a GET survives a keep-alive connection that closes as it is reused, even with retries off', async () => {
    const legacy = await startRawServer((socket, _head, count) => (count === 1 ? socket.write(OK) : socket.destroy()));
    const proxy = await startTestProxy({ legacy: { url: legacy.url, retries: 0 } });
    for (let round = 0; round < 3; round++) expect((await proxy.send('/')).text).toBe('ok');
    expect(legacy.connections).toBe(3);
  });

  test.each([
    ['GET', 3],
    ['PUT', 1],
    ['DELETE', 1],
    ['POST', 1],
  ])('a %s that meets a reset is sent %i time(s)', async (method, times) => {
    const legacy = await startRecorder(({ socket }) => socket.resetAndDestroy());
    const proxy = await startTestProxy({ legacy: legacy.url });
    expect((await proxy.send('/', { method })).status).toBe(502);
    expect(legacy.seen).toHaveLength(times);
  });

  test('a write does not risk a connection that has been idle for long', async () => {
    const legacy = await startRawServer((socket, _head, count) => (count === 1 ? socket.write(OK) : socket.destroy()));
    const proxy = await startTestProxy({ legacy: legacy.url });
    await proxy.send('/');
    await sleep(1000);
    expect((await proxy.send('/', { method: 'DELETE' })).status).toBe(200);
  });
});

describe('several URLs', () => {
  test('share the requests, and a write that one refuses goes whole to another', async () => {
    const [one, two] = [await startRecorder(), await startRecorder()];
    const proxy = await startTestProxy({ legacy: [one.url, two.url] });
    const post = async () =>
      expect((await proxy.send('/', { method: 'POST', body: 'all', headers: { connection: 'close' } })).status).toBe(
        200,
      );
    for (let round = 0; round < 6; round++) await post();
    expect([one.seen.length, two.seen.length]).toEqual([3, 3]);
    await proxy.reload({ legacy: [await deadUrl(), two.url] });
    for (let round = 0; round < 6; round++) await post();
    expect(two.seen.map(({ text }) => text)).toEqual(Array(9).fill('all'));
  });

  test('one that fails its health check is out of turn until it passes', async () => {
    let health = 503;
    const sick = await startRecorder(({ url }, response) =>
      response.writeHead(url === '/health' ? health : 200).end('sick'),
    );
    const well = await startRecorder();
    const proxy = await startTestProxy({
      legacy: { url: [sick.url, well.url], health: { path: '/health', every: '10ms' } },
    });
    await until(() => sick.seen.length > 2);
    for (let round = 0; round < 6; round++) expect((await proxy.send('/')).text).toBe('ok');
    health = 200;
    expect(await until(async () => (await proxy.send('/')).text === 'sick')).toBe(true);
  });

  test('with none healthy, requests are still tried', async () => {
    const answer = ({ url }, response) => response.writeHead(url === '/health' ? 404 : 200).end();
    const [one, two] = [await startRecorder(answer), await startRecorder(answer)];
    const proxy = await startTestProxy({
      legacy: { url: [one.url, two.url], health: { path: '/health', every: '10ms' } },
    });
    await until(() => one.seen.length > 2 && two.seen.length > 2);
    expect((await proxy.send('/')).status).toBe(200);
  });
});

describe('the circuit breaker', () => {
  test('opens, lets one probe through, and closes when that succeeds', async () => {
    const legacy = await startRecorder((_request, response) => response.writeHead(500).end());
    const proxy = await startTestProxy({ legacy: { url: legacy.url, breaker: { failures: 3, cooldown: '1s' } } });
    const statuses = [];
    for (let round = 0; round < 4; round++) statuses.push((await proxy.send('/')).status);
    expect([statuses, legacy.seen.length]).toEqual([[500, 500, 500, 503], 3]);

    let probe;
    legacy.answer = (_request, response) => {
      probe = response;
    };
    await sleep(1050);
    const probing = proxy.send('/');
    await until(() => probe);
    expect(await proxy.send('/')).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
    legacy.answer = (_request, response) => response.end();
    probe.end();
    expect([(await probing).status, (await proxy.send('/')).status]).toEqual([200, 200]);
  });

  test('is off for legacy unless it is asked for', async () => {
    const legacy = await startRecorder((_request, response) => response.writeHead(500).end());
    const proxy = await startTestProxy({ legacy: legacy.url });
    for (let round = 0; round < 15; round++) expect((await proxy.send('/')).status).toBe(500);
  });
});

describe('the cap on requests in flight', () => {
  test('queues some, refuses the rest, and leaves the monolith’s traffic alone', async () => {
    const legacy = await startRecorder();
    const hung = [];
    const modern = await startRecorder((_request, response) => hung.push(response));
    const proxy = await startTestProxy({
      legacy: legacy.url,
      migrations: {
        things: {
          modern: { url: modern.url, maxInFlight: 2, queue: 1, queueTimeout: '1m' },
          toggles: { percent: 100 },
          routes: [{ match: 'GET /things/:id', key: 'path.id' }],
        },
      },
    });
    const sides = [];
    const asked = [1, 2, 3, 4, 5].map((id) =>
      proxy.send(`/things/${id}`).then(({ headers }) => sides.push(headers['x-strangler-side'])),
    );
    await until(() => sides.length === 2 && hung.length === 2);
    expect((await proxy.send('/other')).text).toBe('ok');
    modern.answer = (_request, response) => response.end();
    for (const response of hung) response.end();
    await Promise.all(asked);
    expect(sides).toEqual(['legacy', 'legacy', 'modern', 'modern', 'modern']);
  });

  test('a request waits no longer than queueTimeout, and is then never sent', async () => {
    const legacy = await startServer(({ url }, response) => url === '/after' && response.end());
    const proxy = await startTestProxy({ legacy: { url: legacy.url, maxInFlight: 1, queueTimeout: '50ms' } });
    const first = proxy.send('/first');
    const [, held] = await once(legacy.server, 'request');
    expect((await proxy.send('/late')).status).toBe(503);
    held.end();
    await first;
    const [after, [{ url }]] = await Promise.all([proxy.send('/after'), once(legacy.server, 'request')]);
    expect([after.status, url]).toEqual([200, '/after']);
  });
});
