import { type ConfigInput, parseConfig } from '../config/index.js';
import { type RunningProxy, startProxy } from './runtime/proxy.js';

export { type Config, ConfigError, type ConfigInput, loadConfig, parseConfig } from '../config/index.js';
export { Refusal } from './refusal.js';
export type { RunningProxy };
export { startProxy };

/**
 * Runs a proxy inside this process, from the same settings that a file holds. Relative paths are taken from the working
 * folder. It installs no signal handler. Rejects with ConfigError before anything listens.
 */
export async function createProxy(config: ConfigInput): Promise<RunningProxy> {
  return await startProxy(parseConfig(config));
}
