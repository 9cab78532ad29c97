export { keyNamesOf } from './key.js';
export { wording } from './load/issues.js';
export {
  type AdminSettings,
  filesOf,
  findConfigFile,
  loadAdminSettings,
  loadConfig,
  parseConfig,
  resolveConfig,
} from './load/load.js';
export type { Flags } from './load/overrides.js';
export { ConfigError, fieldOf, type Problem } from './load/problem.js';
export { suggest } from './load/suggest.js';
export { readBytes, readTextFile } from './load/text-file.js';
export type { Config, ConfigInput, MigrationConfig } from './schema.js';
export type { RouteConfig } from './sections/route.js';
export type { Side } from './values.js';
