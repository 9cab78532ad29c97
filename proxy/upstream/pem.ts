import { X509Certificate } from 'node:crypto';
import { readTextFile } from '../../config/index.js';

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
