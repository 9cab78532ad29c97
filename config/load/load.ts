import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { modulesOfMapping } from '../../acl/index.js';
import { type Config, configSchema } from '../schema.js';
import { engineOf, isDatabase } from '../sections/database.js';
import { crossCheck } from './cross-checks.js';
import { readSource } from './document.js';
import { adminOverrides, type Flags, flagOverrides, overridesIn } from './overrides.js';
import { ConfigError, type Path } from './problem.js';
import { absolute } from './tidy.js';
import { type Draft, validate } from './validate.js';
import type { Environment } from './variables.js';
import { isFilePath, mapLeaves, schemasAt, valueAt } from './walk.js';

export type AdminSettings = Pick<Config, 'admin' | 'store'>;

const USUAL_FILES = ['strangler.yaml', 'strangler.yml', 'strangler.json'];

function draftOf(file: string | undefined, env: Environment): Draft {
  if (file === undefined) return { data: {}, baseDir: process.cwd() };
  const source = readSource(file);
  return { data: source.data, baseDir: dirname(resolve(file)), file: { source, env } };
}

function build(draft: Draft): Config {
  const config = validate(configSchema, draft, crossCheck);
  for (const { holder } of Object.values(config.mappings).flatMap(modulesOfMapping)) {
    holder.module = absolute(holder.module, draft.baseDir);
  }
  for (const { sync } of Object.values(config.migrations)) {
    for (const side of sync ? [sync.legacy, sync.modern].filter(isDatabase) : []) {
      if (engineOf(side.database) === 'sqlite') side.database = absolute(side.database, draft.baseDir);
    }
  }
  return config;
}

/** The file that `--config` or STRANGLER_CONFIG names, or else the usual one if this folder has it. */
export function findConfigFile(flags: Pick<Flags, 'config'>, env: Environment = process.env): string | undefined {
  return flags.config ?? (env.STRANGLER_CONFIG || USUAL_FILES.find((file) => existsSync(file)));
}

/** Validates a configuration that a program built. Variables are not filled in. Throws ConfigError. */
export function parseConfig(input: unknown, baseDir: string = process.cwd()): Config {
  return build({ data: input, baseDir });
}

/** Reads a file. `overrides` is a partial configuration whose values beat the file's. Rejects with ConfigError. */
export async function loadConfig(
  file: string,
  overrides: object = {},
  env: Environment = process.env,
): Promise<Config> {
  return build({ ...draftOf(file, env), overrides: overridesIn(overrides) });
}

/** Flags beat environment variables, which beat the file. With no migration, `modern` makes one over all paths. */
export async function resolveConfig(flags: Flags, env: Environment = process.env): Promise<Config> {
  const file = findConfigFile(flags, env);
  if (file === undefined && flags.legacy === undefined && !env.STRANGLER_LEGACY) {
    const message = 'There is no strangler.yaml here: give --config FILE or --legacy URL, or run "strangler init".';
    throw new ConfigError([{ path: [], message }]);
  }
  const draft = draftOf(file, env);
  // A plain facade has nothing to remember, so it leaves no file behind and runs in a read-only folder.
  if (file === undefined && flags.modern === undefined && !env.STRANGLER_MODERN) draft.data = { store: ':memory:' };
  return build({ ...draft, overrides: flagOverrides(flags, env, draft.data) });
}

/** Only what it takes to reach a running proxy, so that the rest of the file needs none of its variables. */
export async function loadAdminSettings(flags: Flags, env: Environment = process.env): Promise<AdminSettings> {
  const draft = draftOf(findConfigFile(flags, env), env);
  const store = valueAt(draft.data, ['store']);
  // A store given by a variable is a database's URL nearly always, and the command needs only a file's place.
  const isUnset = (name: string): boolean => !env[name];
  const lacksVariable = [...String(store).matchAll(/\$\{(\w+)\}/g)].some(([, name = '']) => isUnset(name));
  const data = { admin: valueAt(draft.data, ['admin']), store: lacksVariable ? undefined : store };
  const withoutPassphrase = mapLeaves(data, (leaf, path) => (path.at(-1) === 'passphrase' ? undefined : leaf));
  const schema = configSchema.pick({ admin: true, store: true });
  return validate(schema, { ...draft, data: withoutPassphrase, overrides: adminOverrides(flags, env) });
}

/** The certificates and keys that a configuration names. */
export function filesOf(config: Config): { path: Path; file: string }[] {
  const files: { path: Path; file: string }[] = [];
  mapLeaves(config, (file, path) => {
    if (typeof file === 'string' && isFilePath(schemasAt(configSchema, path))) files.push({ path, file });
  });
  return files;
}
