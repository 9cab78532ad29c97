import { z } from 'zod';
import { count, duration, flag, size } from '../values.js';

const network = z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()], {
  error: 'write an address or a range, such as 10.0.0.0/8',
});
const positiveSize = size.refine((bytes) => bytes > 0, 'must be more than 0');

/** Top-level settings of the client-facing listener. */
export const serverFields = {
  trustedProxies: z.array(network).default([]).describe('Addresses and ranges whose X-Forwarded-* are believed'),
  sideHeader: flag.default(true).describe("Whether answers on a migration's routes carry x-strangler-side"),
  limits: z
    .strictObject({
      headers: positiveSize.prefault('64kB').describe('Size of the URL and headers of one message'),
      body: positiveSize.prefault('10MB').describe('Size of a body that must be held, also after decompression'),
      nesting: count.min(1).default(64).describe('Depth of a body that must be decoded'),
      key: count.min(1).default(256).describe('Characters in a key'),
    })
    .prefault({}),
  clientTimeouts: z
    .strictObject({
      headers: duration.prefault('30s').describe("Time to send a request's headers; 0 for none"),
      request: duration.prefault('1h').describe('Time to send a whole request; 0 for none'),
      idle: duration.prefault('60s').describe('Longest stall while sending a body or reading an answer; 0 for none'),
      keepAlive: duration.prefault('75s').describe('Time that a connection stays open between requests; 0 for ever'),
    })
    .prefault({}),
  shutdown: z
    .strictObject({
      delay: duration.prefault('0s').describe('Time to go on accepting connections after readiness has failed'),
      deadline: duration.prefault('25s').describe('Time, after the delay, that requests in flight get to finish'),
    })
    .prefault({}),
};
