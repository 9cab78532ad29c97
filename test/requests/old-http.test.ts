import { once } from 'node:events';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { connect } from 'node:tls';
import { generate } from 'selfsigned';
import { describe, expect, test } from 'vitest';
import { folderWith } from '../config/support.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { rawClient, rawExchange, send, startRawServer, startRecorder } from '../support/servers.js';

const OK = 'HTTP/1.1 200 OK\r\n';
const FIVE = 'Content-Length: 5\r\n';
const CHUNKED = 'Transfer-Encoding: chunked\r\n';
const CHUNKS = '\r\n5\r\nhello\r\n0\r\n\r\n';

/** A side that answers `/NAME` with those bytes, and `/NAME?slowly` with one at a time. */
async function answering(answers) {
  const legacy = await startRawServer(async (socket, head) => {
    const [, name, slowly] = / \/([^ ?]*)(\?)?/.exec(head);
    const bytes = answers[decodeURIComponent(name)];
    for (const piece of slowly ? bytes : [bytes]) {
      socket.setNoDelay().write(piece);
      await nextTurn();
    }
  });
  const proxy = await startTestProxy({ legacy: legacy.url });
  return { legacy, proxy, get: (name, query = '') => proxy.send(`/${encodeURIComponent(name)}${query}`) };
}

describe('an answer in an old form', () => {
  const ODD = {
    'bare line feeds': 'HTTP/1.1 200 OK\nContent-Length: 5\n\nhello',
    'mixed line ends': `${OK}X-Note: a\n${FIVE}\nhello`,
    'a blank line first': `\r\n${OK}${FIVE}\r\nhello`,
    'spaces in the status line': `HTTP/1.1  200  OK\r\n${FIVE}\r\nhello`,
    'the length twice': `${OK}${FIVE}${FIVE}\r\nhello`,
    'the length as a list': `${OK}Content-Length: 5, 05\r\n\r\nhello`,
    'a length beside chunks': `${OK}Content-Length: 3\r\n${CHUNKED}${CHUNKS}`,
    'chunked twice': `${OK}${CHUNKED}Transfer-Encoding: Chunked\r\n${CHUNKS}`,
    'the identity coding': `${OK}Transfer-Encoding: identity\r\n${FIVE}\r\nhello`,
    'spaces after chunk sizes': `${OK}${CHUNKED}\r\n2  \r\nhe\r\n3 ;a=b\r\nllo\r\n0\t\r\n\r\n`,
    'chunks with bare line feeds': `${OK}${CHUNKED}\r\n5\nhello\n0\nSum: 7\n\n`,
    'a folded header': `${OK}X-Note: one\r\n\ttwo\r\n${FIVE}\r\nhello`,
    'a space before the colon': `${OK}Content-Length : 5\r\n\r\nhello`,
    'a line that is no header': `${OK}Warning in line 3\r\n${FIVE}\r\nhello`,
    'a control character': `${OK}X-Note: one\x01two\r\n${FIVE}\r\nhello`,
    'an interim answer with bare line feeds': `HTTP/1.1 100 Continue\n\n${OK.slice(0, -2)}\n${FIVE}\r\nhello`,
  };

  test('is passed on in the strict form, however its bytes are split, and its connection is not used again', async () => {
    const { legacy, get } = await answering(ODD);
    for (const name of Object.keys(ODD)) {
      for (const query of ['', '?slowly']) {
        const { status, text } = await get(name, query);
        expect([name, query, status, text]).toEqual([name, query, 200, 'hello']);
      }
    }
    expect(legacy.connections).toBe(2 * Object.keys(ODD).length);
    expect((await get('a folded header')).headers['x-note']).toBe('one two');
  });

  test('a strict one keeps its connection, and its body is never taken for framing', async () => {
    const body = '\n\r\n5 \r\nHTTP/1.1 100 A\n\n';
    const { legacy, get } = await answering({
      sized: `${OK}X-Note: \xc3\xa0\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
      chunked: `${OK}${CHUNKED}\r\n${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`,
    });
    for (const query of ['', '?slowly']) {
      for (const name of ['sized', 'chunked']) expect((await get(name, query)).text).toBe(body);
    }
    expect([(await get('sized')).headers['x-note'], legacy.connections]).toEqual(['\xc3\xa0', 1]);
  });

  test('bytes past its end reach no other client', async () => {
    const stolen = `${OK}Content-Length: 6\r\n\r\nstolen`;
    const { get } = await answering({
      long: `${OK}${FIVE}\r\nhello${stolen}`,
      empty: `HTTP/1.1 204 None\r\n\r\n${stolen}`,
      next: `${OK}${FIVE}\r\nhello`,
    });
    const texts = [];
    for (const name of ['long', 'next', 'empty', 'next']) texts.push((await get(name)).text);
    expect(texts).toEqual(['hello', 'hello', '', 'hello']);
  });

  test('one with no single meaning gives 502', async () => {
    const answers = {
      'two lengths': `${OK}${FIVE}Content-Length: 4\r\n\r\nhello`,
      'a negative length': `${OK}Content-Length: -5\r\n\r\nhello`,
      'an unknown coding': `${OK}Transfer-Encoding: gzip, chunked\r\n${CHUNKS}`,
      'a chunk that is too long': `${OK}${CHUNKED}\r\n4\r\nhello\r\n0\r\n\r\n`,
      'another protocol': 'SSH-2.0-x\r\n',
      'endless headers': `${OK}X: ${'a'.repeat(70_000)}`,
    };
    const { get } = await answering(answers);
    for (const name of Object.keys(answers)) expect([name, (await get(name)).status]).toEqual([name, 502]);
  });

  test('so is the answer to a change of protocol', async () => {
    const { proxy } = await answering({ socket: 'HTTP/1.1 101 Go\nConnection: Upgrade\nUpgrade: tcp\n\n\nhello' });
    const client = await rawClient(
      proxy.url,
      'GET /socket HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: tcp\r\n\r\n',
    );
    expect(await client.received(/hello/)).toMatch(/^HTTP\/1.1 101 .*Upgrade: tcp\r\n\r\n\nhello$/s);
  });
});

describe('a request in an old form', () => {
  async function start(settings = {}) {
    const legacy = await startRecorder(({ url }, response) => response.end(`[${url}]`));
    return { legacy, proxy: await startTestProxy({ legacy: legacy.url, ...settings }) };
  }

  test('has the raw bytes of its URL escaped, on a new connection and on a used one', async () => {
    const { legacy, proxy } = await start();
    const client = await rawClient(proxy.url);
    const body = `\xe9\n${'x'.repeat(300_000)}`;
    for (const [target, escaped] of [
      ['/caf\xc3\xa9', '/caf%C3%A9'],
      ['/plain', '/plain'],
      ['/a?q=\xe9\xff', '/a?q=%E9%FF'],
    ]) {
      client.socket.write(
        `POST ${target} HTTP/1.1\r\nHost: a\r\nX-Name: \xe9\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
      );
      await until(() => client.text.includes(`[${escaped}]`));
    }
    expect(legacy.seen.map(({ headers, body: got }) => [headers['x-name'], got.toString('latin1') === body])).toEqual(
      Array(3).fill(['\xe9', true]),
    );
  });

  test('with bare line feeds is served once, and nothing after it', async () => {
    const { legacy, proxy } = await start();
    const client = await rawClient(proxy.url, 'POST /first HTTP/1.1\n');
    await nextTurn();
    client.socket.write('Host: a\nContent-Length: 3\n\na\nbGET /second HTTP/1.1\r\nHost: a\r\n\r\n');
    expect(await client.closed).toMatch(/^HTTP\/1.1 200 .*Connection: close.*\[\/first\]$/s);
    expect(await rawExchange(proxy.url, 'GET /\xe9 HTTP/1.0\n\n')).toMatch(/\[\/%E9\]$/);
    expect(legacy.seen.map(({ text }) => text)).toEqual(['a\nb', '']);
  });

  test('that could be read in two ways is still refused', async () => {
    const { legacy, proxy } = await start();
    for (const bytes of [
      'POST / HTTP/1.1\r\nHost: a\r\nX: y\nContent-Length: 3\r\n\r\nabc',
      'POST / HTTP/1.1\nHost: a\r\nContent-Length: 3\n\nabc',
      'POST / HTTP/1.1\nHost: a\nContent-Length: 3\nTransfer-Encoding: chunked\n\n0\r\n\r\n',
      'POST /\xe9 HTTP/1.1\r\nHost: a\r\nContent-Length: 3\r\nContent-Length: 4\r\n\r\nabcd',
      'POST /\xe9 HTTP/1.1\r\nHost: a\nX: y\r\n\r\n',
    ]) {
      expect([bytes, (await rawExchange(proxy.url, bytes)).slice(0, 12)]).toEqual([bytes, 'HTTP/1.1 400']);
    }
    expect(legacy.seen).toEqual([]);
  });

  test.each(['GET /inner\xe9 HTTP/1.1\r\nHost: a\r\n\r\n', 'GET /inner HTTP/1.1\nHost: a\n\n'])(
    'is not found inside another request’s headers: %j',
    async (inner) => {
      const { legacy, proxy } = await start();
      const client = await rawClient(proxy.url, 'GET /a HTTP/1.1\r\nHost: a\r\n\r\nGET /outer HTTP/1.1\r\nHost: a\r\n');
      await client.received(/\[\/a\]/);
      client.socket.write(inner);
      expect(await client.closed).toMatch(/HTTP\/1.1 400/);
      expect(legacy.seen.map(({ url }) => url)).toEqual(['/a']);
    },
  );

  test('is timed like any other', async () => {
    const { proxy } = await start({ clientTimeouts: { headers: '200ms' } });
    expect(await rawExchange(proxy.url, 'GET / HTTP/1.1\nHost: a\n')).toMatch(/^HTTP\/1.1 408/);
  });

  test('is read over TLS too', async () => {
    const pair = await generate([{ name: 'commonName', value: 'a' }], { keyType: 'ec', algorithm: 'sha256' });
    const folder = folderWith({ cert: pair.cert, key: pair.private });
    const { legacy, proxy } = await start({ tls: { cert: join(folder, 'cert'), key: join(folder, 'key') } });
    const socket = connect({ host: '127.0.0.1', port: Number(new URL(proxy.url).port), rejectUnauthorized: false });
    socket.write('GET /\xe9 HTTP/1.1\nHost: a\n\n', 'latin1');
    await once(socket.resume(), 'close');
    expect(legacy.seen.map(({ url, headers }) => [url, headers['x-forwarded-proto']])).toEqual([['/%E9', 'https']]);
  });
});

describe('a request that comes back', () => {
  test.each(['', '/app'])('gets 508, where the side’s address is the proxy’s own with "%s"', async (base) => {
    const proxy = await startTestProxy({ legacy: (await startRecorder()).url });
    await proxy.reload({ legacy: proxy.url + base });
    expect((await proxy.send('/a')).status).toBe(508);
  });

  test('gets 508 through another proxy, though one pass through both is fine', async () => {
    const legacy = await startRecorder();
    const inner = await startTestProxy({ legacy: legacy.url });
    const outer = await startTestProxy({ legacy: inner.url });
    const relayed = { headers: { 'x-request-id': 'same', 'x-forwarded-for': '192.0.2.1' } };
    const answers = await Promise.all([1, 2, 3].map(() => outer.send('/a', relayed)));
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200]);
    await inner.reload({ legacy: outer.url });
    expect((await outer.send('/a')).status).toBe(508);
  });

  test('is served if a side asks for something else, with all of its client’s headers', async () => {
    const legacy = await startRecorder(async ({ url, headers }, response) => {
      const depth = Number(url.slice(1));
      response.end(depth === 3 ? 'deepest' : (await send(proxy.url, `/${depth + 1}`, { headers })).text);
    });
    const proxy = await startTestProxy({ legacy: legacy.url });
    expect((await proxy.send('/0')).text).toBe('deepest');
  });
});

test('a busy connection is replaced when it is old, and no request fails for it', async () => {
  const legacy = await startRecorder();
  const proxy = await startTestProxy({ legacy: { url: legacy.url, maxConnectionAge: '100ms' } });
  while (legacy.connections < 3) expect((await proxy.send('/', { method: 'POST', body: 'a' })).status).toBe(200);
  await until(() => legacy.sockets.size <= 1);
});
