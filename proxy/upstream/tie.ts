import type { RawHeaders } from '../../acl/index.js';

const CONNECTION_SCHEME = /(?:^|,)\s*(?:ntlm|negotiate|kerberos)(?:\s|$)/i;

/** Whether an Authorization header signs in the connection that carries it, and not only its request (RFC 4559). */
export const isConnectionScheme = (authorization: string): boolean => CONNECTION_SCHEME.test(authorization);

export function signsInConnection(headers: RawHeaders): boolean {
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] as string;
    if (name.length !== 13 || name.toLowerCase() !== 'authorization') continue;
    if (isConnectionScheme(headers[at + 1] as string)) return true;
  }
  return false;
}

interface Tied {
  readonly busy: boolean;
  cut(): void;
}

/** The connections to sides on which one client's connection has signed in. No pool ever holds them. */
export class Tie {
  closed = false;
  /** By origin, so that a sign-in outlasts a reload, and holds for every migration that shares the server. */
  readonly connections = new Map<string, Tied>();

  /** `onLoss` is called when one of them has ended, so that the client's can end too. */
  constructor(private readonly onLoss: () => void) {}

  lose(origin: string, connection: Tied): void {
    if (this.connections.get(origin) !== connection) return;
    this.connections.delete(origin);
    if (!this.closed) this.onLoss();
  }

  /** The client has gone. A write that is being seen through keeps its connection until it ends. */
  close(): void {
    this.closed = true;
    for (const connection of this.connections.values()) if (!connection.busy) connection.cut();
  }
}
