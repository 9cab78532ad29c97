import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { rawClient, rawExchange, startRawServer, startServer } from '../support/servers.js';

const offer = (path = '/', protocol = 'websocket') =>
  `GET ${path} HTTP/1.1\r\nHost: shop.test\r\nConnection: Upgrade, X-Hop\r\nUpgrade: ${protocol}\r\nX-Hop: 1\r\nX-Strangler-Copy: 1\r\n\r\n`;

async function startEcho(name) {
  const running = await startServer((_request, response) => response.end('plain'));
  new WebSocketServer({ server: running.server }).on('connection', (socket, { url }) => {
    socket.on('error', () => {}).on('message', (message) => socket.send(`${name} ${url} ${message}`));
  });
  return running;
}

async function connect(proxy, path) {
  const socket = new WebSocket(proxy.url.replace('http', 'ws') + path).on('error', () => {});
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  socket.ask = async (text) => {
    socket.send(text);
    return String((await once(socket, 'message'))[0]);
  };
  return socket;
}

describe('a change of protocol', () => {
  test('a WebSocket carries messages both ways, follows the dial, and outlives a reload', async () => {
    const [legacy, modern] = [await startEcho('legacy'), await startEcho('modern')];
    const routes = [{ match: 'GET /rooms/:id', key: 'path.id', to: 'GET /v1/rooms/:id' }];
    const settings = {
      legacy: `${legacy.url}/app`,
      migrations: { rooms: { modern: modern.url, toggles: { percent: 100 }, routes } },
    };
    const proxy = await startTestProxy(settings);
    const [old, moved] = [await connect(proxy, '/chat'), await connect(proxy, '/rooms/7')];
    await proxy.reload(settings);
    expect([await old.ask('a'), await moved.ask('b')]).toEqual(['legacy /app/chat a', 'modern /v1/rooms/7 b']);
  });

  test('any protocol’s handshake keeps its path and bytes, and early data is not lost', async () => {
    let asked;
    const legacy = await startRawServer((socket, head) => {
      asked = head;
      socket.write(
        'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: tcp\r\nSet-Cookie: a=\xe9\r\nSet-Cookie: b=2\r\n\r\n\xffhello',
      );
      socket.on('data', (chunk) => socket.write(chunk));
    });
    const proxy = await startTestProxy({ legacy: legacy.url });
    const client = await rawClient(proxy.url, `${offer('//a//../b?"c"', 'tcp')}early\xfe`);
    expect(await client.received(/early.$/)).toMatch(
      /^HTTP\/1.1 101 .*Upgrade: tcp\r\nSet-Cookie: a=\xe9\r\nSet-Cookie: b=2\r\n\r\n\xffhelloearly\xfe$/s,
    );
    expect(asked).toMatch(/^GET \/\/a\/\/\.\.\/b\?"c" HTTP\/1.1\r\n/);
    expect(asked.split('\r\n')).toEqual(
      expect.arrayContaining(['Host: shop.test', 'Upgrade: tcp', 'X-Forwarded-For: 127.0.0.1']),
    );
    expect(asked).not.toMatch(/x-hop|strangler/i);
  });

  test('a refusal comes back whole, and the connection closes', async () => {
    const legacy = await startRawServer((socket) =>
      socket.write('HTTP/1.1 403 No\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nnope\r\n0\r\n\r\n'),
    );
    const proxy = await startTestProxy({ legacy: legacy.url });
    expect(await rawExchange(proxy.url, offer())).toMatch(
      /^HTTP\/1.1 403 No\r\n.*chunked.*\r\n\r\n4\r\nnope\r\n0\r\n\r\n$/s,
    );
    await until(() => legacy.sockets.size === 0);
  });

  test('an upstream that is silent gives 504, and one that is down 502', async () => {
    const legacy = await startRawServer(() => {});
    const proxy = await startTestProxy({ legacy: { url: legacy.url, timeout: '100ms' } });
    expect(await rawExchange(proxy.url, offer())).toMatch(/^HTTP\/1.1 504/);
    await legacy.stop();
    expect(await rawExchange(proxy.url, offer())).toMatch(/^HTTP\/1.1 502/);
  });

  test.each(['end', 'resetAndDestroy'])(
    'a client that leaves during the handshake (%s) frees the upstream',
    async (leave) => {
      const legacy = await startRawServer(() => {});
      const proxy = await startTestProxy({ legacy: legacy.url });
      const client = await rawClient(proxy.url, offer());
      await until(() => legacy.sockets.size === 1);
      client.socket[leave]();
      await until(() => legacy.sockets.size === 0);
      expect(legacy.connections).toBe(1);
    },
  );

  test('a reset from either end closes the other, and the proxy goes on', async () => {
    const legacy = await startEcho('legacy');
    const proxy = await startTestProxy({ legacy: legacy.url });
    (await connect(proxy, '/'))._socket.resetAndDestroy();
    await until(() => legacy.sockets.size === 0);
    const second = await connect(proxy, '/');
    for (const socket of legacy.sockets) socket.resetAndDestroy();
    await once(second, 'close');
    expect((await proxy.send('/')).text).toBe('plain');
  });
});
