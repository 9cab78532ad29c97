import { z } from 'zod';
import { flag, httpUrl, percent } from '../values.js';

export const togglesSection = z.strictObject({
  percent: percent.default(0),
  shadow: percent.default(0),
  sync: flag.default(true),
});

export const unleashSection = z.strictObject({ url: httpUrl, token: z.string() });
export const rampSection = z.strictObject({});
