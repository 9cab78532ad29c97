import { mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, isAbsolute, relative, resolve } from 'node:path';
import type { Command } from 'commander';
import { parse } from 'yaml';
import { databaseLocation, engineOf } from '../../config/sections/database.js';
import { starter, starterHead } from '../../config/starter.js';
import { httpUrl } from '../../config/values.js';
import { parsedBy, withExamples } from '../cli/flags.js';
import { print, shellWord } from '../cli/text.js';
import { databaseMigration, literal, migrationNameOf } from '../init/migration.js';
import { findTables } from '../init/tables.js';

interface InitFlags {
  config: string;
  legacy: string;
  modern: string;
  database?: string;
  table?: string;
  force?: boolean;
}

const USUAL_FILE = 'strangler.yaml';
const VARIABLE = 'LEGACY_DATABASE';

/** Relative where the package is installed beside the file, so that the link holds in a colleague's checkout too. */
function schemaFor(file: string): string {
  const schema = createRequire(import.meta.url).resolve('strangler-proxy/schema.json');
  const near = relative(dirname(resolve(file)), schema);
  return near.startsWith('..') ? schema : `./${near.replaceAll('\\', '/')}`;
}

const withoutPassword = (url: string): string =>
  url
    .replace(/^(\w+:\/\/[^/:]*):[^/]*@/, '$1@')
    .replace(/(?<=[?&])\w*password=[^&]*&?/gi, '')
    .replace(/[?&]$/, '');

/** The `database` setting, as YAML. A password stays out of the file. */
function databaseSetting(location: string, file: string): string {
  if (engineOf(location) === 'sqlite') {
    const near = relative(dirname(resolve(file)), resolve(location)).replaceAll('\\', '/');
    return literal(isAbsolute(location) ? location : near.startsWith('../') ? near : `./${near}`);
  }
  const bare = withoutPassword(location);
  return bare === location ? literal(location) : JSON.stringify(`\${${VARIABLE}:-${bare.replaceAll('}', '%7D')}}`);
}

/** The starter's migration for a real table, and what to do about it next. */
async function fromDatabase(file: string, flags: InitFlags): Promise<{ text: string; name: string; secret: boolean }> {
  if (flags.database === undefined) throw new Error('--table needs --database URL.');
  if (flags.table === undefined) throw new Error('--database needs --table NAME.');
  // Not commander's own parsing, whose complaint would quote the password.
  const { data: location, error } = databaseLocation.safeParse(flags.database);
  if (location === undefined) throw new Error(`--database: ${error?.issues[0]?.message}.`);
  const found = await findTables(location, flags.table);
  const setting = databaseSetting(location, file);
  const text = databaseMigration(found, setting, flags.modern);
  return { text, name: migrationNameOf(found), secret: setting.startsWith(`"\${${VARIABLE}`) };
}

async function init(file: string, flags: InitFlags): Promise<void> {
  const { legacy, modern, force } = flags;
  const schema = schemaFor(file);
  const real = (flags.database ?? flags.table) === undefined ? undefined : await fromDatabase(file, flags);
  const yaml = real ? starterHead({ legacy, modern, schema }) + real.text : starter({ legacy, modern, schema });
  const text = /\.json$/i.test(file) ? `${JSON.stringify({ $schema: schema, ...parse(yaml) }, null, 2)}\n` : yaml;
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text, { flag: force ? 'w' : 'wx' });
  } catch (error) {
    const { code, syscall, message } = error as NodeJS.ErrnoException;
    if (code === 'EEXIST' && syscall === 'open') throw new Error(`${file} exists already; --force replaces it.`);
    throw new Error(`Cannot write ${file} (${code ?? message}).`);
  }
  const flag = file === USUAL_FILE ? '' : ` --config ${shellWord(file)}`;
  const steps = real ? ['check', `capture ${real.name} --install`, 'serve'] : ['check', 'serve'];
  print(`Wrote ${file}. Edit it, then run:`, ...steps.map((step) => `  strangler ${step}${flag}`));
  if (real?.secret) print(`The password is not in the file: set ${VARIABLE} to the database's whole URL.`);
}

export function register(program: Command): void {
  const url = parsedBy(httpUrl, 'Write a URL such as http://127.0.0.1:3001.');
  const command = program
    .command('init')
    .description('Write a commented starter configuration')
    .argument('[file]', 'the same as --config')
    .option('-c, --config <file>', 'where to write it', USUAL_FILE)
    .option('--legacy <url>', 'the monolith', url, 'http://127.0.0.1:3001')
    .option('--modern <url>', 'the new service', url, 'http://127.0.0.1:3002')
    .option('--database <url>', "the monolith's database: postgres://…, mysql://… or a SQLite file")
    .option('--table <name>', 'the table whose columns and child tables the starter gets')
    .option('--force', 'replace a file that exists')
    .action((file: string | undefined, flags: InitFlags) => init(file ?? flags.config, flags));
  withExamples(
    command,
    'strangler init --legacy http://127.0.0.1:3001 --modern http://127.0.0.1:3002',
    'strangler init --database "$DATABASE_URL" --table orders',
  );
}
