import { X509Certificate } from 'node:crypto';
import { createSecureContext, type TlsOptions } from 'node:tls';
import { readTextFile } from '../../config/index.js';
import type { ListenerTls } from '../../config/sections/tls.js';

export function readPem(file: string, label: 'CERTIFICATE' | 'PRIVATE KEY'): string {
  let text = '';
  try {
    text = readTextFile(file);
  } catch (error) {
    // Without a cause the file was read and is not text, as DER and PKCS #12 are not.
    if ((error as Error).cause) throw error;
  }
  if (text.includes(`${label}-----`)) return text;
  throw new Error(`${file} holds no ${label.toLowerCase()} in PEM form (-----BEGIN ${label}-----).`);
}

export function readCertificates(file: string): string {
  const text = readPem(file, 'CERTIFICATE');
  try {
    new X509Certificate(text);
  } catch (error) {
    throw new Error(`The certificate in ${file} is damaged.`, { cause: error });
  }
  return text;
}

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
