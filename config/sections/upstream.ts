import { z } from 'zod';
import { count, duration, filePath, flag, headerName, headerValues, httpUrl } from '../values.js';

const positiveDuration = duration.refine((milliseconds) => milliseconds > 0, 'must be more than 0');

const OF_THE_CONNECTION = /^(connection|keep-alive|te|trailer|transfer-encoding|upgrade|expect|content-length)$/i;

/** The name of a header that the configuration may set in a request. */
export const settableHeader = headerName
  .refine((name) => !OF_THE_CONNECTION.test(name), 'is written by the connection, and cannot be set')
  .refine((name) => !/^x[-_]strangler[-_]/i.test(name), "is one of the proxy's own headers, and cannot be set");

const headerText = z.preprocess(
  (given) => (typeof given === 'number' || typeof given === 'boolean' ? String(given) : given),
  headerValues.valueType.nullable(),
);

const tls = z
  .strictObject({
    ca: filePath.optional().describe("PEM file of the authorities to trust; by default Node's own list"),
    cert: filePath.optional().describe('PEM file of the client certificate'),
    key: filePath.optional().describe("PEM file of the client certificate's key"),
    servername: z.string().min(1).optional().describe("Name to ask for and verify; by default the URL's host"),
  })
  .refine(({ cert, key }) => !cert === !key, 'a client certificate needs both cert and key');

const health = z.strictObject({
  path: z.string().startsWith('/').describe('Asked with GET, below the base path; 2xx and 3xx are healthy'),
  every: positiveDuration.prefault('5s').describe('Time between checks'),
  timeout: positiveDuration.prefault('2s').describe('Time that one check may take'),
  failures: count.min(1).default(2).describe('Failed checks in a row that take a URL out of turn'),
});

const breaker = z.strictObject({
  failures: count.default(10).describe('Failed requests in a row (no answer, or a 5xx) that open it; 0 for never'),
  cooldown: positiveDuration.prefault('2s').describe('Time until one request is let through as a probe'),
});

const options = z.strictObject({
  url: z
    .preprocess((given) => (Array.isArray(given) || given === undefined ? given : [given]), z.array(httpUrl).min(1))
    .describe('One URL or several, each with an optional base path'),
  timeout: positiveDuration.optional().describe('Deadline of a call whose whole answer is needed; by default 30s'),
  connectTimeout: positiveDuration.prefault('5s').describe('Time to open a connection, with its TLS handshake'),
  headersTimeout: positiveDuration
    .optional()
    .describe('Time until an answer begins; by default timeout, or 5m for legacy where timeout is not set'),
  bodyTimeout: duration.prefault('5m').describe('Longest silence inside an answer, event streams apart; 0 for none'),
  maxInFlight: count.optional().describe('Requests at once; 0 for any number. By default 512 for modern, 0 for legacy'),
  queue: count.default(1024).describe('Requests that may wait for a place in flight'),
  queueTimeout: positiveDuration.prefault('5s').describe('Time that a request may wait for a place'),
  retries: count.default(2).describe('Further tries of a request that is safe to repeat'),
  retryDelay: duration.prefault('25ms').describe('Most time before the first retry; it doubles with each'),
  preserveHost: flag.default(true).describe("Send the client's Host; false sends the URL's own"),
  headers: z.record(settableHeader, headerText).optional().describe("Set in clients' requests to it; null removes one"),
  maxConnectionAge: duration.prefault('1m').describe('Age past which a connection is not used again; 0 for any'),
  breaker: breaker.optional().describe('Circuit breaker; by default on for modern and off for legacy'),
  health: health.optional().describe('Active health checks; off by default'),
  tls: tls.optional().describe('A private authority and a client certificate, for https URLs'),
});

/** A side: a URL, a list of URLs, or the long form. */
export const upstreamSection = z.preprocess(
  (given) => (typeof given === 'string' || Array.isArray(given) ? { url: given } : given),
  options.transform((given) => ({
    ...given,
    timeout: given.timeout ?? 30_000,
    headersTimeout: given.headersTimeout ?? given.timeout,
  })),
);
export type UpstreamConfig = z.output<typeof upstreamSection>;
export type BreakerConfig = z.output<typeof breaker>;
export type HealthConfig = z.output<typeof health>;

/** A side's settings for clients' traffic. Legacy is treated as it was without a proxy, and modern with caution. */
export function withDefaultsOf(side: 'legacy' | 'modern', config: UpstreamConfig): UpstreamConfig {
  if (side === 'legacy') return { ...config, headersTimeout: config.headersTimeout ?? 300_000 };
  return { ...config, maxInFlight: config.maxInFlight ?? 512, breaker: config.breaker ?? breaker.parse({}) };
}
