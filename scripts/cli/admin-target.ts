import { X509Certificate } from 'node:crypto';
import { isIPv6 } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import type { ConnectionOptions } from 'node:tls';
import { loadAdminSettings } from '../../config/index.js';
import { keptTokens } from '../../proxy/admin/token.js';
import { readCertificates, readPem } from '../../proxy/upstream/pem.js';
import type { AdminFlags } from './flags.js';

export interface AdminTarget {
  url: string;
  /** To try in turn. */
  tokens: string[];
  tls: Pick<ConnectionOptions, 'ca' | 'cert' | 'key' | 'allowPartialTrustChain' | 'checkServerIdentity'>;
}

const LOOPBACK_FOR: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

function isThisMachine(host: string): boolean {
  if (/^(localhost|127\.[\d.]+|0\.0\.0\.0|::1?)$/i.test(host) || host === hostname()) return true;
  return Object.values(networkInterfaces()).some((addresses) => addresses?.some(({ address }) => address === host));
}

/** The listener's own certificate is trusted, whatever name it was issued for. */
function pinnedTo(certificateFile: string): AdminTarget['tls'] {
  const ca = readCertificates(certificateFile);
  const { fingerprint256 } = new X509Certificate(ca);
  return {
    ca,
    allowPartialTrustChain: true,
    checkServerIdentity: (_host, shown) =>
      shown.fingerprint256 === fingerprint256 ? undefined : new Error('its certificate is not admin.tls.cert'),
  };
}

/** For a listener with `clientCa`. The key may be in the certificate's file. */
function clientCertificate(): AdminTarget['tls'] {
  const { STRANGLER_CLIENT_CERT: cert, STRANGLER_CLIENT_KEY: key } = process.env;
  return cert ? { cert: readCertificates(cert), key: readPem(key || cert, 'PRIVATE KEY') } : {};
}

function parseUrl(given: string): URL {
  if (URL.canParse(given)) return new URL(given);
  throw new Error(`--admin "${given}" is neither HOST:PORT nor a URL.`);
}

/** Where the proxy's admin listener is, and the tokens that may open it. */
export async function findAdmin(flags: AdminFlags): Promise<AdminTarget> {
  const named = flags.admin ?? process.env.STRANGLER_ADMIN;
  const url = named && /^https?:\/\//i.test(named) ? parseUrl(named) : undefined;
  const admin = url ? `${url.hostname}:${url.port || (url.protocol === 'https:' ? 443 : 80)}` : flags.admin;
  const settings = await loadAdminSettings({ config: flags.config, admin, token: flags.token });
  const { listen, tls } = settings.admin;
  if (listen.port === 0) throw new Error('admin.listen takes any free port: name the one in use with --admin.');

  const token = settings.admin.token;
  // A generated token opens a proxy on this machine, so no other machine gets to see it.
  const tokens = token ? [token] : !named || isThisMachine(listen.host) ? keptTokens(settings) : [];
  if (url) return { url: url.origin + url.pathname.replace(/\/+$/, ''), tokens, tls: clientCertificate() };

  const host = LOOPBACK_FOR[listen.host] ?? listen.host;
  return {
    url: `${tls ? 'https' : 'http'}://${isIPv6(host) ? `[${host}]` : host}:${listen.port}`,
    tokens,
    tls: tls ? { ...pinnedTo(tls.cert), ...clientCertificate() } : {},
  };
}
