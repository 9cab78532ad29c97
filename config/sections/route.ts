import { z } from 'zod';
import { translationFields } from '../../acl/index.js';
import { routeGuardFields } from './guards.js';
import { requestLine } from './request-line.js';

export const routeSection = z.strictObject({
  match: requestLine,
  to: requestLine.optional(),
  key: z.string().optional(),
  creates: z.string().optional(),
  kind: z.enum(['read', 'write', 'delete']).optional(),
  side: z.literal('legacy').optional(),
  ...translationFields,
  ...routeGuardFields,
});
export type RouteConfig = z.output<typeof routeSection>;
