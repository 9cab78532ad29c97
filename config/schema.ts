import { z } from 'zod';
import { mappingSpec } from '../acl/index.js';
import { adminSection } from './sections/admin.js';
import { compareSection, shadowSection } from './sections/compare.js';
import { guardFields } from './sections/guards.js';
import { logSection } from './sections/log.js';
import { routeSection } from './sections/route.js';
import { serverFields } from './sections/server.js';
import { syncSection } from './sections/sync.js';
import { listenerTls } from './sections/tls.js';
import { rampSection, togglesSection, unleashSection } from './sections/toggles.js';
import { upstreamSection } from './sections/upstream.js';
import { address, flag } from './values.js';

const migrationSection = z.strictObject({
  legacy: upstreamSection.optional(),
  modern: upstreamSection,
  toggles: togglesSection.prefault({}),
  keys: z.strictObject({ ignoreCase: flag.default(false), ignoreZeros: flag.default(false) }).prefault({}),
  routes: z.array(routeSection).min(1),
  compare: compareSection.prefault({}),
  shadow: shadowSection.prefault({}),
  ramp: rampSection.prefault({}),
  sync: syncSection.optional(),
});

export const configSchema = z.strictObject({
  listen: address.prefault('127.0.0.1:8080'),
  tls: listenerTls.optional(),
  admin: adminSection.prefault({}),
  store: z.string().default('./strangler.db'),
  log: logSection.prefault({}),
  legacy: upstreamSection,
  unleash: unleashSection.optional(),
  ...serverFields,
  ...guardFields,
  migrations: z.record(z.string(), migrationSection).default({}),
  mappings: z.record(z.string(), mappingSpec).default({}),
});

/** A configuration as a user writes it. */
export type ConfigInput = z.input<typeof configSchema>;

/** A validated configuration: defaults filled in, times in milliseconds, sizes in bytes, paths absolute. */
export type Config = z.output<typeof configSchema>;
export type MigrationConfig = z.output<typeof migrationSection>;
