import { ConfigError, type Path } from './problem.js';
import { absolute } from './tidy.js';
import type { Environment } from './variables.js';
import { isGroup, mapLeaves, valueAt } from './walk.js';

export interface Flags {
  config?: string | undefined;
  legacy?: string | undefined;
  modern?: string | undefined;
  shadow?: string | number | undefined;
  listen?: string | undefined;
  admin?: string | undefined;
  store?: string | undefined;
  token?: string | undefined;
}

/** A value that beats the file's. */
export interface Override {
  path: Path;
  value: unknown;
  /** The flag or environment variable. */
  origin?: string;
}

export function isStoreFile(location: string): boolean {
  return !/^([a-z][a-z0-9+]+:\/\/|sqlite3?:|:memory:$)/i.test(location);
}

export function withOverride(data: unknown, [step, ...rest]: Path, value: unknown): unknown {
  if (step === undefined) return value;
  if (Array.isArray(data) && typeof step === 'number') return data.with(step, withOverride(data[step], rest, value));
  return { ...(isGroup(data) ? data : {}), [step]: withOverride(valueAt(data, [step]), rest, value) };
}

/** Each value of a partial configuration. A list is one value. */
export function overridesIn(partial: unknown, path: Path = []): Override[] {
  if (isGroup(partial)) return Object.entries(partial).flatMap(([name, value]) => overridesIn(value, [...path, name]));
  return partial === undefined ? [] : [{ path, value: mapLeaves(partial, (leaf) => leaf) }];
}

type Given = Omit<Override, 'path'> | undefined;

function given(name: string, flags: Flags, env: Environment): Given {
  const variable = `STRANGLER_${name.toUpperCase()}`;
  const flag = flags[name as keyof Flags];
  if (flag !== undefined) return { value: flag, origin: `--${name}` };
  return env[variable] ? { value: env[variable], origin: variable } : undefined;
}

const at = (path: Path, found: Given): Override[] => (found ? [{ ...found, path }] : []);

/** A URL replaces a side's URLs and keeps its other options. */
const sideAt = (path: Path, found: Given, data: unknown): Override[] =>
  at(isGroup(valueAt(data, path)) ? [...path, 'url'] : path, found);

export function adminOverrides(flags: Flags, env: Environment): Override[] {
  const store = given('store', flags, env);
  if (store && isStoreFile(String(store.value))) store.value = absolute(String(store.value), process.cwd());
  return [
    ...at(['admin', 'listen'], given('admin', flags, env)),
    ...at(['admin', 'token'], given('token', flags, env)),
    ...at(['store'], store),
  ];
}

function migrationOverrides(flags: Flags, env: Environment, data: unknown): Override[] {
  const modern = given('modern', flags, env);
  const shadow = given('shadow', flags, env);
  const listed = Object.keys(valueAt(data, ['migrations']) ?? {});
  const refuse = (found: Given, message: string): never => {
    throw new ConfigError([{ origin: found?.origin, path: [], message }]);
  };
  if (modern && listed.length > 1) refuse(modern, `the file has ${listed.length} migrations; set modern in each there`);
  if (shadow && !modern && listed.length === 0) refuse(shadow, 'there is nothing to compare with; add --modern URL');
  const isDefault = modern !== undefined && listed.length === 0;
  return (isDefault ? ['default'] : listed).flatMap((name) => [
    ...sideAt(['migrations', name, 'modern'], modern, data),
    ...at(['migrations', name, 'toggles', 'shadow'], shadow),
    ...(isDefault ? [{ path: ['migrations', name, 'routes'], value: [{ match: '* /*', key: 'path' }] }] : []),
  ]);
}

/** What flags, and after them `STRANGLER_*` variables, say. `data` is the file's content. */
export function flagOverrides(flags: Flags, env: Environment, data: unknown): Override[] {
  return [
    ...at(['listen'], given('listen', flags, env)),
    ...at(['log', 'level'], given('log_level', {}, env)),
    ...sideAt(['legacy'], given('legacy', flags, env), data),
    ...adminOverrides(flags, env),
    ...migrationOverrides(flags, env, data),
  ];
}
