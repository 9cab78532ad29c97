import { z } from 'zod';
import { isCharset } from '../codecs/charsets.js';
import { mediaType } from '../codecs/media-type.js';
import { checkOptions, conversionFields, fieldPath, yesOrNo } from './field.js';
import { unmapped } from './mapping.js';
import { pagingSpec } from './paging.js';

const envelope = z.strictObject({
  legacy: fieldPath.optional().describe('Path of the payload in a legacy body; by default the top'),
  modern: fieldPath.optional().describe('Path of the payload in a modern body; by default the top'),
});

const queryName = z.string().min(1);
const queryOptions = z.strictObject({ to: queryName.describe("Modern's name"), ...conversionFields });

const template = z.string().regex(/^\/[!-~]*$/, 'write a path such as /things/:id');
const parametersOf = (path: string): string[] => path.match(/:[A-Za-z_]\w*|\*$/g) ?? [];
const locationPair = z
  .strictObject({
    legacy: template.describe('What the client gets, such as /things/:id'),
    modern: template.describe('What modern sends, such as /v1/things/:id'),
  })
  .refine(
    ({ legacy, modern }) => parametersOf(legacy).every((name) => parametersOf(modern).includes(name)),
    'every :name in legacy must also be in modern',
  );

const contentType = z
  .string()
  .regex(/^[\w.+-]+\/[\w.+-]+( *;[ -~]*)?$/, 'write a media type, such as "text/xml; charset=windows-1252"')
  .refine((text) => isCharset(mediaType(text).charset ?? 'utf-8'), 'names an unknown charset');

/** What a route may say about translation. */
export const translationFields = {
  request: z.string().optional().describe("Mapping for the request's body, legacy to modern"),
  requestFrom: z
    .enum(['body', 'query'])
    .optional()
    .describe("What the request mapping reads to make modern's body; by default the body"),
  response: z.string().optional().describe('Mapping for a 2xx body, modern to legacy'),
  error: z
    .union([
      z.string(),
      z.record(z.string().regex(/^[45](\d\d|xx)$/, 'write a status such as 404, or 4xx'), z.string()),
    ])
    .optional()
    .describe("Mapping for 4xx and 5xx bodies, or one for each of modern's statuses, such as { 404: a, 4xx: b }"),
  status: z
    .record(
      z.string().regex(/^[2-5]\d\d$/, 'write a status from 200 to 599'),
      z.coerce.number().int().min(200).max(599),
    )
    .optional()
    .describe("Modern's status: the one that legacy gives, such as { 201: 200, 422: 400 }"),
  query: z
    .record(queryName, z.union([queryName, z.null(), queryOptions.superRefine(checkOptions)]))
    .optional()
    .describe("Legacy's query name: modern's, options as for a field, or null to leave it out"),
  unmappedQuery: unmapped.optional().describe('What happens to other query names; by default keep'),
  paging: pagingSpec.optional().describe("Legacy's way to page through a list, and modern's"),
  namespaces: z
    .record(z.string().regex(/^[\p{L}_][\p{L}\p{N}_.-]*$/u, 'write an XML prefix, or default'), z.string().min(1))
    .optional()
    .describe("The XML namespace of each prefix in the route's paths and mappings; default is for names with none"),
  location: z
    .union([locationPair, z.array(locationPair)])
    .optional()
    .describe("Paths to turn back in Location; by default those of the migration's GET routes"),
  requestEnvelope: envelope.optional().describe('Where the payload stands in a request, such as under an XML root'),
  responseEnvelope: envelope.optional().describe('Where the payload stands in a 2xx body'),
  contentType: contentType
    .optional()
    .describe("Format and charset of legacy's answers; by default XML for a client that speaks it, otherwise JSON"),
  requestTypes: z
    .array(
      z
        .string()
        .trim()
        .toLowerCase()
        .regex(/^([\w.+-]+\/[\w.+-]+)?$/, 'write a media type, such as application/json'),
    )
    .min(1)
    .optional()
    .describe(
      'Media types of the request bodies that legacy reads, "" for none; by default any JSON, XML or form type',
    ),
  modernContentType: contentType.optional().describe('Format of bodies sent to modern; by default application/json'),
  partial: yesOrNo
    .optional()
    .describe('The request changes only the fields it names, so gets no defaults; by default all but PUT and creates'),
  etag: z
    .enum(['translate', 'keep', 'drop'])
    .optional()
    .describe('keep is for tags that both sides share, such as a version; by default translate'),
};

export type TranslationOptions = z.output<z.ZodObject<typeof translationFields>>;

/** The part of a route that translation reads. */
export interface TranslatedRoute extends TranslationOptions {
  match: { method: string; path: string };
  to?: { method: string; path: string } | undefined;
  when?: Readonly<Record<string, unknown>> | undefined;
  key?: string | Readonly<Record<string, string>> | undefined;
  creates?: string | Readonly<Record<string, string>> | undefined;
  side?: 'legacy' | undefined;
}
