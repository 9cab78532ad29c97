import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import type { Address } from '../../config/values.js';

const CAUSES: Record<string, string> = {
  EADDRINUSE: 'the port is already in use',
  EACCES: 'this user may not listen on that port',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name could not be looked up',
};

const bracketed = (host: string): string => (host.includes(':') ? `[${host}]` : host);

/** Starts listening, and gives a URL at which this machine reaches the server. `setting` is named in an error. */
export function listen(server: Server, { host, port }: Address, setting: string): Promise<string> {
  return new Promise((resolve, reject) => {
    const fail = (cause: NodeJS.ErrnoException): void => {
      const why = CAUSES[cause.code ?? ''] ?? cause.message;
      reject(
        new Error(`Cannot listen on ${bracketed(host)}:${port}: ${why}; choose another with ${setting}.`, { cause }),
      );
    };
    server.once('error', fail).listen({ host, port, backlog: 4096 }, () => {
      server.off('error', fail);
      const reachable = host === '0.0.0.0' ? '127.0.0.1' : host === '::' ? '::1' : host;
      const scheme = server instanceof TlsServer ? 'https' : 'http';
      resolve(`${scheme}://${bracketed(reachable)}:${(server.address() as AddressInfo).port}`);
    });
  });
}
