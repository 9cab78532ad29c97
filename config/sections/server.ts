import { z } from 'zod';
import { count, flag, size } from '../values.js';

/** Top-level settings of the client-facing listener. */
export const serverFields = {
  trustedProxies: z.array(z.string()).default([]),
  sideHeader: flag.default(true),
  limits: z
    .strictObject({
      headers: size.prefault('64kB'),
      body: size.prefault('10MB'),
      nesting: count.default(64),
      key: count.default(256),
    })
    .prefault({}),
};
