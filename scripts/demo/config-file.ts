import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const MARK = '# Written by `strangler demo` each time it starts.';

export type DemoVariables = Record<
  'LISTEN' | 'ADMIN_LISTEN' | 'ADMIN_TOKEN' | 'SYNC_TOKEN' | 'LEGACY_URL' | 'MODERN_URL',
  string
>;

/** The path of the demo's configuration in a folder. Throws if a file of the user's own is there. */
export function configFileIn(folder: string): string {
  const file = join(folder, 'strangler.yaml');
  if (existsSync(file) && !readFileSync(file, 'utf8').includes(MARK)) {
    throw new Error(`${file} is not the demo's, and would be overwritten; choose another --dir.`);
  }
  return file;
}

/** config/demo.yaml with its variables filled in, so that any command in any terminal needs only `--config`. */
export function writeConfigFile(file: string, variables: DemoVariables): void {
  const home = dirname(createRequire(import.meta.url).resolve('strangler-proxy/package.json'));
  const text = readFileSync(join(home, 'config/demo.yaml'), 'utf8')
    .replace(/^(#.*\r?\n)+/, `${MARK}\n`)
    .replace(/\$\{(\w+)\}/g, (_, name: keyof DemoVariables) => variables[name]);
  writeFileSync(file, text, { mode: 0o600 });
}
