import { z } from 'zod';
import { count, duration, flag, httpUrl, percent } from '../values.js';

export const togglesSection = z.strictObject({
  percent: percent.default(0).describe('Percent of keys wanted on modern, until it is first dialled'),
  shadow: percent.default(0).describe('Percent of reads compared, until it is first dialled'),
  sync: flag.default(true).describe('Whether changes flow to the follower, until it is first dialled'),
  lists: percent.default(0).describe('Percent of reads with no key that modern serves, until it is first dialled'),
});

const period = duration.refine((milliseconds) => milliseconds > 0, 'must be longer than 0');
const token = z
  .string()
  .trim()
  .regex(/^[ -~]+$/, 'must be one line of plain characters');

export const unleashSection = z.strictObject({
  url: httpUrl.describe('The Unleash server, with or without /api'),
  token: token.describe("A backend token, to read the flags; for GitLab, the project's instance ID"),
  appName: token.default('strangler-proxy').describe('The name that Unleash shows; for GitLab, the environment'),
  adminToken: token.optional().describe('Lets dial, ramp and the dashboard change the flags'),
  project: z.string().min(1).optional().describe('Where missing flags are created; by default the one in the token'),
  environment: z.string().min(1).optional().describe('Where flags are changed; by default the one in the token'),
  refresh: period.prefault('1s').describe('Time between two reads of the flags'),
  timeout: period.prefault('5s').describe('Deadline of one read, or of one change'),
  context: z
    .record(z.string(), z.string().trim().toLowerCase().min(1))
    .default({})
    .describe('Unleash context fields, each with the request header that fills it, such as userId: x-user'),
});
export type UnleashConfig = z.output<typeof unleashSection>;

/** `0.5` or `0.5%`: a percentage that need not be whole. */
const share = z.preprocess(
  (given) => (typeof given === 'string' && /\d/.test(given) ? Number(given.replace(/%\s*$/, '')) : given),
  z.number().min(0).max(100),
);

const steps = z.preprocess(
  (given) => (typeof given === 'string' ? given.split(',') : typeof given === 'number' ? [given] : given),
  z
    .array(percent)
    .min(1)
    .refine(
      (list) => list.every((step, index) => step > (list[index - 1] ?? 0)),
      'must be above 0 and rise, such as 1, 5, 25, 50, 100',
    ),
);

const rampFields = {
  steps: steps.describe('The percents to go through'),
  every: period.describe('Least time at each step'),
  lists: flag.describe('Whether the steps raise the lists toggle too'),
  minRequests: z.coerce.number().int().min(1).describe('Requests that modern must get in a step'),
  minCompared: count.describe('Shadow comparisons needed in a step, while shadow is above 0'),
  errorMargin: share.describe("Percentage points by which modern's error rate may exceed legacy's"),
  statusMargin: share.describe(
    'Percentage points by which a class of status may be more common on modern, on one route',
  ),
  latencyRatio: z.coerce.number().min(1).describe("How many times legacy's median and p95 modern's may be"),
  latencySlack: duration.describe("By how much modern's median and p95 may always exceed legacy's"),
  maxMismatches: share.describe('Percent of shadow comparisons, or of rehearsals, that may differ'),
  maxCopyFailures: share.describe('Percent of copies that may fail'),
  maxBacklogAge: period.describe('How long a follower may be behind'),
  maxConflicts: count.describe('Open conflicts that are tolerated'),
  webhook: z
    .url({ protocol: /^https?$/, error: 'must be a URL that starts with http:// or https://' })
    .describe('Gets a POST on each change of the ramp'),
};

/** The defaults of a migration's ramps. The dashboard's verdict uses the same gates. */
export const rampSection = z.strictObject({
  steps: rampFields.steps.prefault([1, 5, 25, 50, 100]),
  every: rampFields.every.prefault('10m'),
  lists: rampFields.lists.default(false),
  minRequests: rampFields.minRequests.default(100),
  minCompared: rampFields.minCompared.default(10),
  errorMargin: rampFields.errorMargin.default(1),
  statusMargin: rampFields.statusMargin.default(5),
  latencyRatio: rampFields.latencyRatio.default(1.5),
  latencySlack: rampFields.latencySlack.prefault('50ms'),
  maxMismatches: rampFields.maxMismatches.default(1),
  maxCopyFailures: rampFields.maxCopyFailures.default(10),
  maxBacklogAge: rampFields.maxBacklogAge.prefault('1m'),
  maxConflicts: rampFields.maxConflicts.default(0),
  webhook: rampFields.webhook.optional(),
});
export type RampConfig = z.output<typeof rampSection>;

/** What starts one ramp: any of the migration's `ramp` settings, for that ramp alone. */
export const rampRequest = z.strictObject(rampFields).partial();
export type RampRequest = z.output<typeof rampRequest>;
