import { z } from 'zod';
import { mappingSpec } from '../acl/index.js';
import { keyNamesOf, WHOLE_KEY, withOtherParts } from './key.js';
import { adminSection } from './sections/admin.js';
import { compareSection, shadowSection } from './sections/compare.js';
import { alwaysSection } from './sections/conditions.js';
import { guardFields } from './sections/guards.js';
import { identityFields } from './sections/identity.js';
import { type KeyRules, keysSection } from './sections/keys.js';
import { logSection } from './sections/log.js';
import { routeSection } from './sections/route.js';
import { serverFields } from './sections/server.js';
import { syncSection } from './sections/sync.js';
import { listenerTls } from './sections/tls.js';
import { rampSection, togglesSection, unleashSection } from './sections/toggles.js';
import { upstreamSection } from './sections/upstream.js';
import { address } from './values.js';

const migrationFields = z.strictObject({
  legacy: upstreamSection.optional().describe("This migration's legacy side; by default the top-level one"),
  modern: upstreamSection.describe('The new service: a URL, a list of URLs, or url with options'),
  toggles: togglesSection.prefault({}).describe("First values; once dialled, the store's stand"),
  keys: keysSection.prefault({}).describe('Which texts are keys, and which spellings are one key'),
  routes: z.array(routeSection).default([]).describe('The first that matches wins; with sync there may be none'),
  always: alwaysSection
    .optional()
    .describe('Requests with any of these values are wanted on modern, whatever the dial says'),
  ...identityFields,
  compare: compareSection.prefault({}).describe('What counts as a difference'),
  shadow: shadowSection.prefault({}).describe('Limits of live shadowing'),
  ramp: rampSection.prefault({}).describe('Steps and gates of a ramp'),
  sync: syncSection.optional().describe('How to copy an entity; leave out where both sides share a database'),
});

type Migration = z.output<typeof migrationFields> & { keys: KeyRules };

/** Spells out what follows from the parts of a key. */
const migrationSection = migrationFields.transform((migration): Migration => {
  const parts = keyNamesOf(migration);
  if (parts[0] === WHOLE_KEY) return migration;
  const routes = migration.routes.map((route) => {
    const { creates, eachKey, match } = route;
    if (creates) return { ...route, creates: withOtherParts(creates, match.path, migration) };
    return eachKey
      ? { ...route, eachKey: eachKey.map((places) => withOtherParts(places, match.path, migration)) }
      : route;
  });
  return { ...migration, routes, keys: { ...migration.keys, parts } };
});

// A name stands in URLs, in arguments and in Unleash flags, where a dot would meet NAME.shadow and NAME.sync.
const migrationName = z
  .string()
  .regex(/^[A-Za-z][\w-]{0,63}$/, 'a name starts with a letter and has up to 64 letters, digits, - and _');

const store = z
  .string()
  .trim()
  .min(1)
  .refine(
    (location) => !/^(?!postgres(ql)?:)([a-z][a-z0-9+]+:\/\/|sqlite3?:)/i.test(location),
    'write the path of a SQLite file, or a postgres:// URL',
  );

export const configSchema = z.strictObject({
  listen: address.prefault('127.0.0.1:8080').describe('Address that clients connect to'),
  tls: listenerTls.optional().describe('Serve clients over HTTPS; off by default'),
  admin: adminSection.prefault({}).describe('The admin listener'),
  store: store.default('./strangler.db').describe('A SQLite file, relative to this file, or a postgres:// URL'),
  log: logSection.prefault({}).describe('What is logged, and how'),
  legacy: upstreamSection.describe('The monolith, such as http://127.0.0.1:3001; it gets all that no route matches'),
  unleash: unleashSection.optional().describe('Take the toggles from an Unleash server; by default from the store'),
  ...serverFields,
  ...guardFields,
  ...identityFields,
  migrations: z.record(migrationName, migrationSection).default({}).describe('The capabilities being moved, by name'),
  mappings: z.record(z.string(), mappingSpec).default({}).describe('Translations of payloads, by name'),
});

/** A configuration as a user writes it. */
export type ConfigInput = z.input<typeof configSchema>;

/** A validated configuration: defaults filled in, times in milliseconds, sizes in bytes, paths absolute. */
export type Config = z.output<typeof configSchema>;
export type MigrationConfig = z.output<typeof migrationSection>;
