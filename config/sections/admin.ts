import { z } from 'zod';
import { address } from '../values.js';
import { listenerTls } from './tls.js';

export const adminSection = z.strictObject({
  listen: address.prefault('127.0.0.1:8081'),
  token: z.string().min(1).optional(),
  tls: listenerTls.optional(),
});
