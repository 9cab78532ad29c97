import { createSecureContext } from 'node:tls';
import { buildConnector } from 'undici';
import { readTextFile } from '../../config/index.js';
import type { UpstreamConfig } from '../../config/sections/upstream.js';

function readPem(field: string, file: string | undefined): { [field: string]: string } {
  if (file === undefined) return {};
  const text = readTextFile(file);
  if (!text.includes('-----BEGIN ')) throw new Error(`tls.${field}, ${file}, is not a PEM file`);
  return { [field]: text };
}

/** Opens a side's connections. Its certificates are read now, so that a bad one stops a start or a reload. */
export function createConnector({ tls, connectTimeout, url }: UpstreamConfig): buildConnector.connector {
  if (!tls) return buildConnector({ timeout: connectTimeout });
  try {
    const secureContext = createSecureContext({
      ...readPem('ca', tls.ca),
      ...readPem('cert', tls.cert),
      ...readPem('key', tls.key),
    });
    return buildConnector({ timeout: connectTimeout, secureContext, servername: tls.servername });
  } catch (cause) {
    throw new Error(`The TLS settings for ${url[0]} cannot be used: ${(cause as Error).message}`, { cause });
  }
}
