import { z } from 'zod';
import { flag } from '../values.js';

export const logSection = z.strictObject({
  level: z
    .enum(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'])
    .default('info')
    .describe('The least severe lines to write'),
  format: z
    .enum(['auto', 'pretty', 'json'])
    .default('auto')
    .describe('With auto: readable lines on a terminal, JSON otherwise'),
  access: flag.default(false).describe('One line for every request'),
});
export type LogConfig = z.output<typeof logSection>;
