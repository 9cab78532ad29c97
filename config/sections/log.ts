import { z } from 'zod';
import { flag } from '../values.js';

export const logSection = z.strictObject({
  level: z.enum(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']).default('info'),
  access: flag.default(false).describe('One line for every request'),
});
export type LogConfig = z.output<typeof logSection>;
