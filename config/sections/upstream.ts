import { z } from 'zod';
import { duration, httpUrl } from '../values.js';

const options = z.strictObject({
  url: z.preprocess((given) => (Array.isArray(given) ? given : [given]), z.array(httpUrl).min(1)),
  timeout: duration.prefault('30s').describe('Deadline of a whole call that the ledger accounts for'),
});

/** A side: a URL, a list of URLs, or the long form. */
export const upstreamSection = z.preprocess(
  (given) => (typeof given === 'string' || Array.isArray(given) ? { url: given } : given),
  options,
);
export type UpstreamConfig = z.output<typeof upstreamSection>;
