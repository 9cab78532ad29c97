import { z } from 'zod';
import { address } from '../values.js';
import { listenerTls } from './tls.js';

export const adminSection = z.strictObject({
  listen: address.prefault('127.0.0.1:8081').describe('Address of the admin API, the metrics and the dashboard'),
  token: z
    .string()
    .trim()
    .regex(/^[!-~]+$/, 'write printable ASCII without spaces, since it travels in a header')
    // Taken as it stands, this would be a token that anyone can guess.
    .refine(
      (token) => !/^(\$[A-Z_]+|%[A-Z_]+%)$/.test(token),
      // biome-ignore lint/suspicious/noTemplateCurlyInString: the message shows the syntax of a variable
      'this names a variable; in the file, write it as "${NAME}"',
    )
    .optional()
    .describe('Bearer token; by default one is generated and kept readable only by its user'),
  tls: listenerTls.optional().describe('Serve the admin port over HTTPS; off by default'),
});
