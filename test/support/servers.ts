import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { createServer as createSecureServer, request as secureRequest } from 'node:https';
import { connect, createServer as createTcpServer } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { until } from './process.js';

/** Listens on loopback until the test ends. `stop` also cuts the open connections. */
export async function serve(server, { port = 0, scheme = 'http' } = {}) {
  const sockets = new Set();
  const running = { server, sockets, connections: 0, port, url: '', stop };
  server.on('connection', (socket) => {
    running.connections++;
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  function stop() {
    const closed = new Promise((resolve) => server.close(resolve));
    for (const socket of sockets) socket.destroy();
    return closed;
  }
  onTestFinished(stop);
  running.port = server.address().port;
  running.url = `${scheme}://127.0.0.1:${running.port}`;
  return running;
}

/** An HTTP server whose handler sees each request as it arrives. */
export function startServer(handler, { port = 0, tls = undefined } = {}) {
  const options = { maxHeaderSize: 1 << 20, ...tls };
  const server = tls ? createSecureServer(options, handler) : createServer(options, handler);
  server.maxHeadersCount = 0;
  return serve(server, { port, scheme: tls ? 'https' : 'http' });
}

/** An HTTP server that keeps every whole request in `seen`, and answers with `answer(request, response)`. */
export async function startRecorder(answer = (_request, response) => response.end('ok'), options = {}) {
  const seen = [];
  const running = await startServer(async (incoming, response) => {
    const body = await buffer(incoming).catch(() => undefined);
    if (!body) return;
    const { method, url, headers, rawHeaders, rawTrailers, socket } = incoming;
    seen.push({ method, url, headers, rawHeaders, rawTrailers, socket, body, text: body.toString() });
    running.answer(seen.at(-1), response);
  }, options);
  return Object.assign(running, { seen, answer });
}

/** A server of bare bytes: `onHead(socket, head, n)` is called for the n-th request head on a connection, from 1. */
export function startRawServer(onHead) {
  return serve(
    createTcpServer((socket) => {
      let text = '';
      let count = 0;
      socket.setDefaultEncoding('latin1').on('data', (chunk) => {
        text += chunk.toString('latin1');
        const end = text.indexOf('\r\n\r\n');
        if (end < 0) return;
        const head = text.slice(0, end);
        text = '';
        onHead(socket, head, ++count);
      });
    }),
  );
}

/** Starts a request without normalising its path, and resolves when its answer begins. */
export function open(url, path, { body = undefined, ...options } = {}) {
  const { hostname, port, protocol } = new URL(url);
  const make = protocol === 'https:' ? secureRequest : request;
  const outgoing = make({ hostname, port, path, agent: false, maxHeaderSize: 1 << 20, ...options });
  if (body !== undefined && !outgoing.headersSent) outgoing.setHeader('content-length', Buffer.byteLength(body));
  return new Promise((resolve, reject) => outgoing.on('response', resolve).on('error', reject).end(body));
}

/** One request and its whole answer. */
export async function send(url, path, options = {}) {
  const answer = await open(url, path, options);
  const body = await buffer(answer);
  const { statusCode: status, headers, rawHeaders, rawTrailers } = answer;
  const text = body.toString();
  return { status, headers, rawHeaders, rawTrailers, body, text, json: () => JSON.parse(text) };
}

/** A client of bare bytes, one character each. */
export async function rawClient(url, bytes = '') {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').setDefaultEncoding('latin1');
  const client = {
    socket,
    text: '',
    error: undefined,
    closed: new Promise((resolve) => socket.on('close', () => resolve(client.text))),
    received: (pattern) => until(() => client.text.match(pattern) && client.text, `${pattern} from the server`),
  };
  socket.on('data', (chunk) => {
    client.text += chunk.toString('latin1');
  });
  socket.on('error', (error) => {
    client.error = error;
  });
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  socket.write(bytes);
  return client;
}

/** Sends bytes, and gives all that comes back until the server closes. */
export const rawExchange = async (url, bytes) => (await rawClient(url, bytes)).closed;
