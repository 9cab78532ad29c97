import { z } from 'zod';
import { filePath } from '../values.js';

/** TLS for a listener. */
export const listenerTls = z.strictObject({
  cert: filePath.describe('PEM file of the certificate, followed by its chain'),
  key: filePath.describe('PEM file of its private key'),
  passphrase: z.string().optional().describe('For an encrypted key'),
  clientCa: filePath.optional().describe('PEM file of authorities; clients must then show a certificate from one'),
  minVersion: z.enum(['TLSv1.2', 'TLSv1.3']).optional().describe('Oldest protocol accepted; by default TLSv1.2'),
});
export type ListenerTls = z.output<typeof listenerTls>;
