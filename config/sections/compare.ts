import { z } from 'zod';
import { parseFieldPath } from '../field-path.js';
import { count, duration, size } from '../values.js';

const PATH_HELP = 'write a path such as items[*].price, meta.* or **.updatedAt';
export const comparedPath = z.string().refine((text) => parseFieldPath(text) !== undefined, PATH_HELP);

/** A record's own error for a bad key would hide the help. */
function byPath<Rule extends z.ZodType>(rule: Rule): z.ZodRecord<z.ZodString, Rule> {
  return z.record(z.string(), rule).superRefine((rules, context) => {
    for (const text of Object.keys(rules)) {
      if (!parseFieldPath(text)) context.addIssue({ code: 'custom', message: PATH_HELP, path: [text] });
    }
  });
}

const amount = z
  .union([z.number(), z.string()])
  .transform((given) => String(given).trim())
  .refine((text) => /^\d+(\.\d+)?(e-?\d+)?\s*%?$/i.test(text), 'write an amount such as 0.01, or a share such as 0.5%');

/** How two answers are compared. Paths are in the legacy shape. */
export const compareSection = z.strictObject({
  ignore: z.array(comparedPath).default([]).describe('Paths that are not compared, in answers or in copies'),
  unordered: z.array(comparedPath).default([]).describe('Arrays whose order does not count'),
  matchBy: byPath(z.string().min(1))
    .default({})
    .describe('Arrays whose items are paired by a field, whatever their order: the path, then the field'),
  tolerance: byPath(amount).default({}).describe('Numbers that may differ by an amount (0.01) or a share (0.5%)'),
  timeTolerance: byPath(duration).default({}).describe('Times that may differ by a duration, such as 2s'),
  headers: z
    .array(z.string().min(1))
    .default([])
    .describe('Headers to compare besides the media type, Location and cookies; "*" for all but the volatile ones'),
  redact: z
    .array(comparedPath)
    .default([])
    .describe('Fields, query parameters and headers whose values stay out of reports, besides credentials'),
});
export type CompareConfig = z.output<typeof compareSection>;

/** Limits of live shadowing, and what answers alone may differ in. */
export const shadowSection = z.strictObject({
  ignore: z
    .array(comparedPath)
    .default([])
    .describe('Paths that are not compared in answers; copies still verify them'),
  timeout: duration
    .refine((milliseconds) => milliseconds > 0, 'must be more than 0')
    .prefault('5s')
    .describe('Deadline of one shadow request'),
  concurrency: count.min(1).default(64).describe('Comparisons under way at once; further reads are dropped'),
  maxBody: size.prefault('2MB').describe('Largest answer to compare, also after decompression'),
  lists: z
    .enum(['backfilled', 'always', 'never'])
    .default('backfilled')
    .describe('With a sync block, when reads with no key are compared; by default once a backfill is done'),
});
export type ShadowConfig = z.output<typeof shadowSection>;
