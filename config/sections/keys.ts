import { z } from 'zod';
import { keyExpression } from '../key.js';
import { count, flag } from '../values.js';

const partName = z
  .string()
  .regex(
    /^(?!key$)[A-Za-z]\w*$/,
    'name a part of a key with letters, digits and _, such as tenant; "key" is the whole',
  );

/** One value, or one for each part of a key. */
export function perPart<One extends z.ZodType>(one: One): z.ZodUnion<[One, z.ZodRecord<z.ZodString, One>]> {
  const parts = z
    .record(partName, one)
    .refine((given) => Object.keys(given).length > 0, 'has no value; give it one, or remove it');
  return z.union([one, parts]);
}

const pattern = z
  .string()
  .min(1)
  .superRefine((text, context) => {
    try {
      keyExpression(text, false);
    } catch (error) {
      const cause = (error as Error).message.split(': ').at(-1)?.toLowerCase();
      context.addIssue({ code: 'custom', message: `is not a regular expression (${cause}); write one such as '\\d+'` });
    }
    if (/^\/.+\/[a-z]*$/.test(text)) context.addIssue({ code: 'custom', message: 'leave out the slashes around it' });
  });

export const keysSection = z.strictObject({
  ignoreCase: z
    .union([flag, z.literal('upper')], { error: 'write true, false or upper' })
    .default(false)
    .describe('abc and ABC are one key, spelt in lower case, or with upper in upper case'),
  ignoreZeros: flag.default(false).describe('042 and 42 are one key, spelt without the zeros'),
  pattern: perPart(pattern)
    .optional()
    .describe('A regular expression for a whole key, or one for each part; what does not fit is no key'),
  perRequest: count.min(1).default(1000).describe('Most keys that one request may name, by eachKey or in a batch'),
});

/** Which texts are keys, and which spellings are one key. */
export interface KeyRules {
  ignoreCase: boolean | 'upper';
  ignoreZeros: boolean;
  pattern?: string | Record<string, string> | undefined;
  /** The names of the key's parts, where the configuration gives it any. The loader works them out. */
  parts?: readonly string[] | undefined;
}
