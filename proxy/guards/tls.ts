import { createSecureContext, type TlsOptions } from 'node:tls';
import type { ListenerTls } from '../../config/sections/tls.js';
import { readCertificates, readPem } from '../upstream/pem.js';

/** For `https.createServer` and `setSecureContext`. Reads and tries the files now, and throws one plain sentence. */
export function listenerTlsOptions(tls: ListenerTls): TlsOptions {
  const options: TlsOptions = {
    cert: readCertificates(tls.cert),
    key: readPem(tls.key, 'PRIVATE KEY'),
    passphrase: tls.passphrase,
    minVersion: tls.minVersion ?? 'TLSv1.2',
    ...(tls.clientCa && { ca: readCertificates(tls.clientCa), requestCert: true, rejectUnauthorized: true }),
  };
  try {
    createSecureContext(options);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    const why = code.endsWith('MISMATCH')
      ? `it does not belong to the certificate in ${tls.cert}`
      : String(options.key).includes('ENCRYPTED')
        ? 'it is encrypted, and passphrase is missing or wrong'
        : message;
    throw new Error(`Cannot use the key in ${tls.key}: ${why}.`, { cause: error });
  }
  return options;
}
