import type { Socket } from 'node:net';
import type { buildConnector } from 'undici';
import { Connection, type ConnectionPool } from './connection.js';
import { signsInConnection, type Tie } from './tie.js';
import { Tunnel } from './tunnel.js';
import type { Outgoing, Wire, WireEvents } from './types.js';

/**
 * A request that cannot be repeated avoids a connection that has been idle for longer than this. Servers close idle
 * connections after two seconds or more, and a write that crosses the close would be in doubt.
 */
const SURELY_OPEN_MS = 900;

/** One URL of a side, with its connections. */
export class Target implements ConnectionPool {
  readonly origin: string;
  readonly basePath: string;
  /** As the health checks last found it. */
  healthy = true;
  /** Out of turn until then, after it could not be reached. */
  shunnedUntil = 0;
  inFlight = 0;
  private readonly url: URL;
  /** The last is the most recently used, and the least likely to have been closed. */
  private readonly idle: Connection[] = [];

  constructor(
    url: string,
    private readonly connector: buildConnector.connector,
    readonly maxHeaderSize: number,
    private readonly maxAge: number,
  ) {
    this.url = new URL(url);
    this.origin = this.url.origin;
    this.basePath = this.url.pathname.replace(/\/+$/, '');
  }

  send(outgoing: Outgoing, fresh: boolean, events: WireEvents, started: (wire: Wire) => void): void {
    const path = outgoing.path === '*' ? '*' : this.basePath + outgoing.path;
    if (outgoing.upgrade) {
      started(new Tunnel(this, { ...outgoing, path }, outgoing.upgrade, events));
      return;
    }
    const connection =
      (outgoing.tie?.connections.get(this.origin) as Connection | undefined) ??
      (signsInConnection(outgoing.headers) ? this.openTied(outgoing.tie) : this.fromPool(outgoing, fresh));
    started(connection);
    connection.send(outgoing, path, events);
  }

  connect(done: (error: Error | null, socket: Socket | null) => void): void {
    const { host, hostname, protocol, port } = this.url;
    this.connector({ host, hostname: hostname.replace(/^\[|\]$/g, ''), protocol, port }, (...[error, socket]) =>
      done(error, socket ?? null),
    );
  }

  release(connection: Connection): void {
    connection.idleSince = performance.now();
    // Only a new connection looks the host's name up again.
    if (this.maxAge > 0 && connection.idleSince - connection.openedAt >= this.maxAge) connection.cut();
    else this.idle.push(connection);
  }

  forget(connection: Connection): void {
    const at = this.idle.indexOf(connection);
    if (at >= 0) this.idle.splice(at, 1);
  }

  closeIdle(): void {
    for (const connection of this.idle.splice(0)) connection.cut();
  }

  private fromPool({ repeatable }: Outgoing, fresh: boolean): Connection {
    const last = this.idle[this.idle.length - 1];
    const usable = last && !fresh && (repeatable || performance.now() - last.idleSince < SURELY_OPEN_MS);
    return usable ? (this.idle.pop() as Connection) : new Connection(this);
  }

  /** A connection that no other client will get. With no client to tie it to, as in a replay, it carries one request. */
  private openTied(tie: Tie | undefined): Connection {
    const { origin, maxHeaderSize } = this;
    const connection: Connection = new Connection({
      origin,
      maxHeaderSize,
      tied: true,
      connect: (done) => this.connect(done),
      release: () => (!tie || tie.closed) && connection.cut(),
      forget: () => tie?.lose(origin, connection),
    });
    tie?.connections.set(origin, connection);
    return connection;
  }
}

/** Gives each request to the available URL with the fewest in flight, and takes turns among equals. */
export class Balancer {
  private turn = 0;

  constructor(readonly targets: Target[]) {}

  /** With none available it still picks one: a wrong health check should not cause an outage. */
  pick({ url, tie }: Outgoing, avoid: Target | undefined): Target {
    const { targets } = this;
    if (targets.length === 1) return targets[0] as Target;
    const named = url !== undefined && targets.find((target) => target.origin + target.basePath === url);
    if (named) return named;
    const signedIn = tie && targets.find((target) => tie.connections.has(target.origin));
    if (signedIn) return signedIn;
    const now = performance.now();
    const cost = (target: Target): number =>
      (target.healthy ? 0 : 4e9) +
      (target.shunnedUntil > now ? 2e9 : 0) +
      (target === avoid ? 1e9 : 0) +
      target.inFlight;
    this.turn = (this.turn + 1) % targets.length;
    return targets.reduce((best, target) => (cost(target) < cost(best) ? target : best), targets[this.turn] as Target);
  }
}
