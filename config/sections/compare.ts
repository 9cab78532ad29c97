import { z } from 'zod';

/** How two answers are compared. Paths are in the legacy shape. */
export const compareSection = z.strictObject({
  ignore: z.array(z.string()).default([]),
  unordered: z.array(z.string()).default([]),
});
export type CompareConfig = z.output<typeof compareSection>;

/** Limits of live shadowing. */
export const shadowSection = z.strictObject({});
