import { Agent, type ClientRequest, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import httpProxy from 'http-proxy';
import { headerValue } from '../../acl/index.js';
import type { ConnectionPool } from './connection.js';
import { endToEnd, headerPairs } from './headers.js';
import type { AnswerHead, Outgoing, Upgrade, Wire, WireEvents } from './types.js';

/** Time for one end of a tunnel to take its last bytes once the other end has gone. */
const LINGER_MS = 5000;

function headOf(answer: IncomingMessage): AnswerHead {
  return { status: answer.statusCode ?? 502, statusText: answer.statusMessage ?? '', headers: answer.rawHeaders };
}

function closeWith(gone: NodeJS.EventEmitter, other: Upgrade['socket']): void {
  gone.once('close', () => {
    other.end(() => other.destroy());
    setTimeout(() => other.destroy(), LINGER_MS).unref();
  });
}

/**
 * An offer to change protocol, tunnelled by http-proxy. That library rewrites paths, merges headers, takes only
 * WebSockets and hangs on a refusal, so it is given a bare handshake, and the real one is filled in before it is sent.
 */
export class Tunnel implements Wire {
  private socket: Socket | undefined;
  private refusal: IncomingMessage | undefined;

  constructor(
    private readonly pool: ConnectionPool,
    private readonly outgoing: Outgoing,
    private readonly upgrade: Upgrade,
    private events: WireEvents | undefined,
  ) {
    pool.connect((error, socket) => {
      if (!socket) this.broke(error as Error);
      else if (this.events?.mayWrite(false)) this.offer(socket);
      else socket.destroy();
    });
  }

  resume(): void {
    this.refusal?.resume();
  }

  cut(): void {
    this.events = undefined;
    this.socket?.destroy();
  }

  private offer(socket: Socket): void {
    this.socket = socket;
    const agent = Object.assign(new Agent(), { createConnection: () => socket });
    const proxy = httpProxy.createProxyServer({ target: { host: 'upstream', port: 80 }, agent });
    const bare = { method: 'GET', url: '/', headers: { upgrade: 'websocket' } } as IncomingMessage;
    let handshake: ClientRequest | undefined;
    proxy.on('proxyReqWs', (request) => {
      handshake = request;
      this.fillIn(request);
    });
    // The library writes the answer's head as text.
    this.upgrade.socket.setDefaultEncoding('latin1');
    proxy.ws(bare, this.upgrade.socket, this.upgrade.head);
    handshake
      ?.removeAllListeners('response')
      .removeAllListeners('error')
      .on('response', (answer) => this.refused(answer))
      .on('error', (error) => this.broke(error))
      .prependListener('upgrade', (answer) => this.accepted(answer, socket));
    // Errors after the handshake end in `close`, which closes the other end.
    proxy.on('error', () => {});
  }

  private fillIn(request: ClientRequest): void {
    const { method, path, headers } = this.outgoing;
    Object.assign(request, { method, path, maxHeaderSize: this.pool.maxHeaderSize });
    request.removeHeader('host');
    if (headerValue(headers, 'host') === undefined) request.setHeader('Host', new URL(this.pool.origin).host);
    for (const [name, value] of headerPairs(headers)) request.appendHeader(name, value);
    request.setHeader('Connection', 'Upgrade').setHeader('Upgrade', this.upgrade.protocol);
  }

  private accepted(answer: IncomingMessage, socket: Socket): void {
    const headers: Record<string, string[]> = Object.create(null);
    const switching = ['Connection', 'Upgrade', 'Upgrade', answer.headers.upgrade ?? this.upgrade.protocol];
    for (const [name, value] of headerPairs([...switching, ...endToEnd(answer.rawHeaders)])) {
      headers[name] = [...(headers[name] ?? []), value];
    }
    answer.headers = headers;
    closeWith(socket, this.upgrade.socket);
    closeWith(this.upgrade.socket, socket);
    this.events?.head(headOf(answer));
    this.events?.end([]);
    this.events = undefined;
  }

  private refused(answer: IncomingMessage): void {
    this.refusal = answer;
    answer.on('error', (error) => this.broke(error));
    this.events?.head(headOf(answer));
    answer.on('data', (chunk: Buffer) => {
      if (this.events?.data(chunk) === false) answer.pause();
    });
    answer.on('end', () => {
      this.events?.end(answer.rawTrailers);
      this.cut();
    });
  }

  private broke(error: Error): void {
    const { events } = this;
    this.cut();
    events?.broke(error);
  }
}
