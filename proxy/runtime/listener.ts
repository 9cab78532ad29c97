import { createServer, type IncomingMessage, type Server, type ServerOptions, ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { Socket } from 'node:net';
import type { SecureContextOptions } from 'node:tls';
import type { Config } from '../../config/schema.js';
import { ClientMessage } from '../requests/client-message.js';
import type { Arrival } from '../requests/exchange.js';
import { Peer } from '../requests/peer.js';
import { Problem } from '../requests/problem.js';
import type { Upgrade } from '../upstream/index.js';
import { problemOfParser, refuseSocket } from './malformed.js';
import { isOldRequest, MendedSocket, type ParserError } from './old-request.js';
import { endsWithin } from './patience.js';

/** One connection. Pipelined requests wait their turn, so that they reach the sides in the order they were sent. */
interface ClientConnection {
  peer: Peer;
  arrivals: Arrival[];
  /** As the last sweep found them. */
  bytesRead: number;
  quietSince: number;
  /** Whether the socket's idle timer is running. */
  timed: boolean;
  /** It takes no further request. */
  ending: boolean;
}

type Settings = Pick<Config, 'limits' | 'clientTimeouts'>;

function finish(arrival: Arrival): void {
  arrival.over = true;
  arrival.onOver?.();
}

/** The client-facing server: it keeps track of connections, times slow clients out, and can drain. */
export class Listener {
  readonly server: Server;
  private readonly connections = new Map<Socket, ClientConnection>();
  private readonly replaced = new WeakSet<Socket>();
  private readonly sweeper: NodeJS.Timeout;
  private draining = false;

  constructor(
    private config: Settings,
    tls: SecureContextOptions | undefined,
    private readonly handle: (arrival: Arrival) => void,
  ) {
    const { headers } = config.clientTimeouts;
    const interval = Math.ceil(Math.min(4000, ...Object.values(config.clientTimeouts).filter(Boolean)) / 4);
    const options: ServerOptions = { IncomingMessage: ClientMessage, connectionsCheckingInterval: interval };
    this.sweeper = setInterval(() => this.sweep(), interval).unref();
    this.server = tls
      ? createSecureServer({ ...options, ...tls, handshakeTimeout: headers || 120_000 })
      : createServer(options);
    this.configure(config);
    this.server
      .on('timeout', (socket: Socket) => this.onSilence(socket))
      .on(tls ? 'secureConnection' : 'connection', (socket: Socket) => this.open(socket))
      .on('request', (request, response) => this.arrive(request, response, undefined, false))
      .on('checkContinue', (request, response) => this.arrive(request, response, undefined, true))
      .on('upgrade', (request, socket, head) => this.onUpgrade(request, socket as Socket, head))
      .on('connect', (_request, socket) => {
        socket.on('error', () => {});
        refuseSocket(socket as Socket, new Problem(501, 'This is a reverse proxy: it opens no tunnel for CONNECT.'));
      })
      .on('clientError', (error, socket) => this.onMalformed(error, socket as Socket));
  }

  /** Open connections keep the header limit that they began with. */
  configure(config: Settings): void {
    const { headers, request } = config.clientTimeouts;
    this.config = config;
    Object.assign(this.server, {
      maxHeaderSize: config.limits.headers,
      // Past its default count, Node drops headers without a word.
      maxHeadersCount: 0,
      headersTimeout: request > 0 ? Math.min(headers, request) : headers,
      requestTimeout: request,
      keepAliveTimeout: 0,
    });
  }

  /** Stops accepting, lets the requests in flight finish, and cuts what is left after `deadline` ms. */
  async drain(deadline: number): Promise<void> {
    this.draining = true;
    const closed = new Promise((resolve) => this.server.close(resolve));
    for (const { peer, arrivals } of this.connections.values()) {
      const last = arrivals.at(-1);
      if (last) last.response.shouldKeepAlive = false;
      else if (peer.socket.bytesRead === 0) peer.socket.destroy();
    }
    await endsWithin(deadline, closed);
    clearInterval(this.sweeper);
    for (const socket of this.connections.keys()) socket.destroy();
  }

  /** Node's own idle timers cost two new ones for every request. Here only a request that lasts is given one. */
  private sweep(): void {
    const { idle, keepAlive } = this.config.clientTimeouts;
    const now = performance.now();
    for (const [socket, connection] of this.connections) {
      const [current] = connection.arrivals;
      const timed = current !== undefined && current.upgrade === undefined;
      if (timed !== connection.timed) socket.setTimeout(timed ? idle : 0);
      connection.timed = timed;
      if (current || socket.bytesRead !== connection.bytesRead) connection.quietSince = now;
      else if (keepAlive > 0 && now - connection.quietSince >= keepAlive) socket.destroy();
      connection.bytesRead = socket.bytesRead;
    }
  }

  private open(socket: Socket): void {
    const connection: ClientConnection = this.connections.get(socket) ?? {
      peer: new Peer(socket, () => this.end(connection)),
      arrivals: [],
      bytesRead: 0,
      quietSince: performance.now(),
      timed: false,
      ending: false,
    };
    this.connections.set(socket, connection);
    socket.on('close', () => {
      if (!this.connections.delete(socket)) return;
      for (const arrival of connection.arrivals.splice(0)) finish(arrival);
      connection.peer.tie?.close();
    });
  }

  private end(connection: ClientConnection): void {
    const [current] = connection.arrivals;
    connection.ending = true;
    if (current) current.response.shouldKeepAlive = false;
    else connection.peer.socket.destroySoon();
  }

  /** Gives the connection to a new parser, which gets the request in the strict form. */
  private readAgain(connection: ClientConnection, packet: Buffer): void {
    const { peer } = connection;
    this.connections.delete(peer.socket);
    this.replaced.add(peer.socket);
    peer.socket = new MendedSocket(peer.socket, packet) as unknown as Socket;
    this.connections.set(peer.socket, connection);
    this.server.emit(peer.protocol === 'https' ? 'secureConnection' : 'connection', peer.socket);
  }

  private arrive(
    request: IncomingMessage,
    response: ServerResponse,
    upgrade: Upgrade | undefined,
    expectsContinue: boolean,
  ): void {
    const connection = this.connections.get(request.socket);
    if (!connection || connection.ending) return;
    const arrival: Arrival = {
      request,
      response,
      peer: connection.peer,
      upgrade,
      expectsContinue,
      over: false,
      onOver: undefined,
    };
    response.sendDate = false;
    if (request.socket instanceof MendedSocket && request.socket.bareLineFeeds) connection.ending = true;
    if (this.draining || connection.ending) response.shouldKeepAlive = false;
    response.on('finish', () => this.depart(connection));
    if (connection.arrivals.push(arrival) === 1) this.handle(arrival);
  }

  private depart({ arrivals, peer, ending }: ClientConnection): void {
    const done = arrivals.shift();
    if (done) finish(done);
    const next = arrivals[0];
    if (next && peer.socket.writable && !ending) this.handle(next);
    else if (this.draining || ending) peer.socket.destroySoon();
  }

  /** An offer takes the path of any other request, with a response of its own in case it is refused. */
  private onUpgrade(request: IncomingMessage, socket: Socket, head: Buffer): void {
    socket.on('error', () => {});
    if (this.connections.get(socket)?.arrivals.length !== 0) {
      socket.destroy();
      return;
    }
    const response = new ServerResponse(request);
    response.shouldKeepAlive = false;
    response.assignSocket(socket);
    response.on('finish', () => socket.destroySoon());
    socket.on('drain', () => response.emit('drain'));
    socket.on('end', () => response.statusCode !== 101 && socket.destroy());
    this.arrive(request, response, { protocol: request.headers.upgrade ?? '', socket, head }, false);
  }

  private onMalformed(error: ParserError, socket: Socket): void {
    const connection = this.connections.get(socket);
    // A parser whose connection is being read again goes on failing.
    if (socket.writableEnded || this.replaced.has(socket)) return;
    const [current] = connection?.arrivals ?? [];
    if (connection && !current && isOldRequest(error, socket)) this.readAgain(connection, error.rawPacket as Buffer);
    // Behind a request that is still being served, the refusal would be taken for that request's answer.
    else if (!connection || !socket.writable || current?.response.headersSent || current?.request.complete)
      socket.destroy();
    else this.turnAway(connection, problemOfParser(error, this.config.limits.headers));
  }

  /** Nothing has moved on the connection for a while: the client's fault only if it is the client's turn. */
  private onSilence(socket: Socket): void {
    const connection = this.connections.get(socket);
    const [current] = connection?.arrivals ?? [];
    if (!connection || !current) return;
    if (socket.writableLength > 0) socket.destroy();
    else if (current.request.complete || current.request.readableLength > 0 || current.expectsContinue) {
      socket.setTimeout(this.config.clientTimeouts.idle);
    } else if (current.response.headersSent) socket.destroy();
    else this.turnAway(connection, new Problem(408, 'The body stalled for longer than clientTimeouts.idle.'));
  }

  private turnAway({ peer, arrivals }: ClientConnection, problem: Problem): void {
    for (const arrival of arrivals.splice(0)) finish(arrival);
    refuseSocket(peer.socket, problem);
  }
}
