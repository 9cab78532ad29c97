import { type IncomingMessage, request } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { headerValue } from '../../acl/index.js';
import { AnswerFilter } from './answer-filter.js';
import type { ConnectionPool } from './connection.js';
import { endToEnd, headerLines } from './headers.js';
import type { AnswerHead, Outgoing, Upgrade, Wire, WireEvents } from './types.js';

/** Time for one end of a tunnel to take its last bytes once the other end has gone. */
const LINGER_MS = 5000;

/** One direction of an open tunnel. `early` arrived together with the handshake. */
function carry(from: Duplex, early: Buffer, to: Duplex): void {
  if (early.length > 0) to.write(early);
  from
    // An error ends in `close`.
    .on('error', () => {})
    .once('close', () => {
      to.end(() => to.destroy());
      setTimeout(() => to.destroy(), LINGER_MS).unref();
    })
    .pipe(to);
}

/** An offer to change protocol, on a connection of its own. Once the side accepts, bytes pass both ways unread. */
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
    const { method, path, headers } = this.outgoing;
    const { origin, maxHeaderSize } = this.pool;
    const host = headerValue(headers, 'host') === undefined ? ['Host', new URL(origin).host] : [];
    this.socket = socket;
    const filter = new AnswerFilter(socket, maxHeaderSize);
    filter.expect(method);
    try {
      request({
        method,
        path,
        maxHeaderSize,
        headers: [...host, ...headers, 'Connection', 'Upgrade', 'Upgrade', this.upgrade.protocol],
        createConnection: () => socket,
      })
        .on('upgrade', (_answer, _socket, early) => this.accepted(filter.head as AnswerHead, socket, early))
        .on('response', (answer) => this.refused(filter.head as AnswerHead, answer))
        .on('error', (error) => this.broke(error))
        .end();
    } catch (error) {
      this.broke(error as Error);
    }
  }

  private accepted(answer: AnswerHead, socket: Socket, early: Buffer): void {
    const { events } = this;
    const { socket: client, head, protocol } = this.upgrade;
    if (!events) return;
    this.events = undefined;
    const switching = ['Connection', 'Upgrade', 'Upgrade', headerValue(answer.headers, 'upgrade') ?? protocol];
    const lines = headerLines([...switching, ...endToEnd(answer.headers)]);
    client.write(`HTTP/1.1 101 Switching Protocols\r\n${lines}\r\n`, 'latin1');
    // A tunnel can be silent for hours, and only probes show that its other end is gone.
    (client as Partial<Socket>).setKeepAlive?.(true, 60_000);
    carry(socket, early, client);
    carry(client, head, socket);
    events.head(answer);
    events.end([]);
  }

  private refused(head: AnswerHead, answer: IncomingMessage): void {
    this.refusal = answer;
    answer.on('error', (error) => this.broke(error));
    this.events?.head(head);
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
