import { z } from 'zod';
import { translationFields } from '../../acl/index.js';
import { routeGuardFields } from './guards.js';
import { requestLine } from './request-line.js';

const keySource = z
  .string()
  .trim()
  .regex(
    /^(path|(path|query|header|cookie|body)\.\S.*)$/,
    'write where the key is: path.NAME, query.NAME, header.NAME, cookie.NAME or body.FIELD',
  );

const createdSource = z
  .string()
  .trim()
  .regex(/^(header|body)\.\S.*$/, 'write where the answer holds the new key: body.FIELD or header.location');

export const routeSection = z.strictObject({
  match: requestLine.describe('The requests that it takes, such as "GET /things/:id"; * is any method, or the rest'),
  to: requestLine.optional().describe("Modern's method and path; by default the request as it came"),
  key: keySource.optional().describe('Where the ID of the entity is, such as path.id; by default there is none'),
  creates: createdSource.optional().describe('Where the legacy-shaped answer holds the key of a new entity'),
  kind: z
    .enum(['read', 'write', 'delete'])
    .optional()
    .describe('By default GET, HEAD and OPTIONS read, a DELETE of the entity itself deletes, and the rest write'),
  side: z.literal('legacy').optional().describe('Always served by legacy; by default the dial decides'),
  ...translationFields,
  ...routeGuardFields,
});
export type RouteConfig = z.output<typeof routeSection>;
