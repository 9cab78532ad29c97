import { z } from 'zod';
import { count, duration, headerValues, longDuration, oneOrMore } from '../values.js';
import { compareSection } from './compare.js';
import { databaseSide } from './database.js';
import { requestLine } from './request-line.js';

const KEY_HELP = 'write a field such as id, or one for each part of the key, such as { tenant: account, id: id }';
const keyFields = z.union([z.string(), z.record(z.string(), z.string())], { error: KEY_HELP });

const list = z.strictObject({
  request: requestLine.describe('May hold :page, :offset or :cursor; with none of them, Link headers are followed'),
  key: keyFields.describe('Path of the key inside an item; "." where the items are the keys'),
  each: z
    .record(z.string(), oneOrMore(z.string().min(1)))
    .optional()
    .describe('Values of a part of the key that request or headers use; the list is read once for each'),
  items: z.string().optional().describe('Path of the items; by default the top, or the only array under it'),
  next: z.string().optional().describe('Path of the next cursor in the answer; by default the last key'),
  total: z
    .string()
    .optional()
    .describe(
      'Where the answer says how many items there are: a path, header.NAME or none; by default the usual names',
    ),
  firstPage: count.default(1),
});

const endpoints = z.strictObject({
  read: requestLine,
  write: requestLine,
  insert: requestLine.optional().describe('Only where write cannot create; it must keep the key'),
  delete: requestLine.optional(),
  list: list.optional(),
  key: keyFields
    .optional()
    .describe(
      'Path of the key inside the entity, or none; by default it follows from list.key, creates or the mapping',
    ),
  headers: headerValues.default({}).describe('Sent with every call that the proxy makes to copy'),
  gone: z
    .strictObject({
      field: z.string().describe('Path in the answer to read'),
      equals: z.union([z.string(), z.number(), z.boolean()]).optional().describe('By default, any value but null'),
    })
    .optional()
    .describe('How a 200 says that there is no such entity: a soft delete, or an error envelope'),
  envelope: z.string().optional().describe('Path of the entity inside the answer to read'),
  writeEnvelope: z.string().optional().describe('Path under which write and insert expect the entity'),
  writeMapping: z.string().optional().describe('Mapping from the entity as it is read to the entity as it is written'),
  send: z.enum(['whole', 'changed']).default('whole').describe('What write sends: every field, or those that differ'),
  contentType: z.string().optional().describe('Format and charset of what is written; by default as read'),
});

const retry = z.strictObject({
  policy: z.enum(['fixed', 'exponential']).default('exponential'),
  delay: duration.prefault('200ms'),
  cap: duration.prefault('30s'),
  attempts: count.min(1).default(8).describe('Failures after which a key is dead'),
  dead: duration.prefault('5m').describe('Time between tries of a dead key'),
});

const unexplained = z.strictObject({
  most: count.default(10).describe('Changes on modern with no write or announcement that may reach legacy'),
  within: duration.prefault('10m').describe('The time in which they are counted'),
});

export const syncSection = z.strictObject({
  mapping: z.string().optional().describe('Leave out where both sides use the same shape'),
  creates: z.enum(['legacy', 'dial', 'modern']).default('legacy').describe('Who gives out new keys'),
  ignore: compareSection.shape.ignore.describe('Paths that copies do not compare, besides compare.ignore'),
  keep: longDuration.prefault('7d').describe('How long what a copy overwrote or deleted on legacy can be restored'),
  unexplained: unexplained.prefault({}).describe('When unexplained changes on modern become conflicts'),
  settle: duration.prefault('30s').describe('How long after its deadline a call may still land'),
  wait: duration.prefault('1s').describe('How long a request waits for a move, or a list for recent writes'),
  concurrency: count.min(1).default(32).describe('Most copies that the relay runs at once'),
  retry: retry.prefault({}),
  reconcile: z
    .strictObject({ every: duration, repair: z.boolean().default(false), rate: count.min(1).optional() })
    .optional(),
  legacy: z.union([endpoints, databaseSide]),
  modern: z.union([endpoints, databaseSide]),
});

export type SyncConfig = z.output<typeof syncSection>;
export type Endpoints = z.output<typeof endpoints>;
export type RetryPolicy = z.output<typeof retry>;
/** Where a key is: one path, or a path for each of its parts. */
export type KeyFields = z.output<typeof keyFields>;
