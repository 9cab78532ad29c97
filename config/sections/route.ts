import { z } from 'zod';
import { translationFields } from '../../acl/index.js';
import { sourcesOf } from '../key.js';
import { flag } from '../values.js';
import { whenSection } from './conditions.js';
import { routeGuardFields } from './guards.js';
import { routeIdentityFields } from './identity.js';
import { perPart } from './keys.js';
import { requestLine } from './request-line.js';

const source = (places: RegExp, advice: string): z.ZodString => z.string().trim().regex(places, advice);

const keySource = source(
  /^(path|visitor|host|subdomain|(path|query|header|cookie|body)\.\S.*)$/,
  'write where the key is: path.NAME, query.NAME, header.NAME, cookie.NAME, body.FIELD, host, subdomain or visitor',
);

const listSource = perPart(
  source(
    /^(body|host|subdomain|(path|query|header|cookie|body)\.\S.*)$/,
    'write where the keys are: body.FIELD, body, query.NAME, path.NAME or header.NAME',
  ),
);

const CREATED = 'write where the answer holds the new key: body.FIELD or header.location';
const createdSource = perPart(source(/^(host|subdomain|(path|query|header|cookie|body)\.\S.*)$/, CREATED)).refine(
  (places) => sourcesOf(places).some(({ place }) => place === 'body' || place === 'header'),
  CREATED,
);

export const routeSection = z.strictObject({
  match: requestLine.describe('The requests that it takes, such as "GET /things/:id"; * is any method, or the rest'),
  when: whenSection.optional().describe('It matches only a request with all of these values; a list gives a choice'),
  to: requestLine.optional().describe("Modern's method and path; by default the request as it came"),
  key: perPart(keySource)
    .optional()
    .describe(
      'Where the ID of the entity is, such as path.id, or where each of its parts is; by default there is none',
    ),
  eachKey: z
    .union([listSource, z.array(listSource).min(1)])
    .transform((given) => [given].flat())
    .optional()
    .describe('With side: legacy, where a request lists the entities that it is about, such as body.ids'),
  creates: createdSource.optional().describe('Where the legacy-shaped answer holds the key of a new entity'),
  kind: z
    .enum(['read', 'write', 'delete'])
    .optional()
    .describe('By default GET, HEAD and OPTIONS read, a DELETE of the entity itself deletes, and the rest write'),
  side: z.literal('legacy').optional().describe('Always served by legacy; by default the dial decides'),
  rehearse: flag
    .optional()
    .describe('Also send the shadow share of these writes to modern, and compare; by default false'),
  ...translationFields,
  ...routeGuardFields,
  ...routeIdentityFields,
});
export type RouteConfig = z.output<typeof routeSection>;
