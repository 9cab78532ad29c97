import type { OnReadOpts, Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import { buildConnector } from 'undici';
import type { UpstreamConfig } from '../../config/sections/upstream.js';
import { readCertificates, readPem } from './pem.js';

/** Node would allocate 64 kB for every read, and then a buffer of its own for what came. Small ones can share a pool. */
const onread: OnReadOpts = {
  buffer: Buffer.allocUnsafeSlow(65_536),
  callback(this: Socket, length, buffer) {
    return this.push(Buffer.from(buffer.subarray(0, length)));
  },
};

/** Opens a side's connections. Its certificates are read now, so that a bad one stops a start or a reload. */
export function createConnector({ tls, connectTimeout, url }: UpstreamConfig): buildConnector.connector {
  if (!tls) return buildConnector({ timeout: connectTimeout, onread });
  try {
    const secureContext = createSecureContext({
      ca: tls.ca && readCertificates(tls.ca),
      cert: tls.cert && readCertificates(tls.cert),
      key: tls.key && readPem(tls.key, 'PRIVATE KEY'),
    });
    return buildConnector({ timeout: connectTimeout, onread, secureContext, servername: tls.servername });
  } catch (cause) {
    throw new Error(`The TLS settings for ${url[0]} cannot be used: ${(cause as Error).message}`, { cause });
  }
}
