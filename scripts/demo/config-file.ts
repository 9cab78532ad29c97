import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { parseDocument } from 'yaml';

const MARK = '# Written by `strangler demo` each time it starts.';

const LEGACY_SIDE = ['migrations', 'orders', 'sync', 'legacy'];
const MONOLITH_DATABASE = {
  database: './legacy.db',
  table: 'orders',
  children: { LINES: { table: 'order_lines', on: 'ORD_NO', position: 'LINE_NO' } },
};

/** How copies reach the monolith. */
export type SyncWay = 'database' | 'http';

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

/** A folder goes on the way that it was last used. */
export function syncWayOf(file: string): SyncWay {
  return existsSync(file) && parseDocument(readFileSync(file, 'utf8')).hasIn([...LEGACY_SIDE, 'read'])
    ? 'http'
    : 'database';
}

/** config/demo.yaml with its variables filled in, so that any command in any terminal needs only `--config`. */
export function writeConfigFile(file: string, way: SyncWay, variables: DemoVariables): void {
  const home = dirname(createRequire(import.meta.url).resolve('strangler-proxy/package.json'));
  const text = readFileSync(join(home, 'config/demo.yaml'), 'utf8')
    .replace(/^(#.*\r?\n)+/, `${MARK}\n`)
    .replace(/\$\{(\w+)\}/g, (_, name: keyof DemoVariables) => variables[name]);
  const document = parseDocument(text);
  if (way === 'database') document.setIn(LEGACY_SIDE, document.createNode(MONOLITH_DATABASE));
  writeFileSync(file, document.toString({ lineWidth: 120 }), { mode: 0o600 });
}
