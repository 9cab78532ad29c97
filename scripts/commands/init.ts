import { mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, relative, resolve } from 'node:path';
import type { Command } from 'commander';
import { parse } from 'yaml';
import { starter } from '../../config/starter.js';
import { httpUrl } from '../../config/values.js';
import { parsedBy, withExamples } from '../cli/flags.js';
import { print, shellWord } from '../cli/text.js';

interface InitFlags {
  config: string;
  legacy: string;
  modern: string;
  force?: boolean;
}

const USUAL_FILE = 'strangler.yaml';

/** Relative where the package is installed beside the file, so that the link holds in a colleague's checkout too. */
function schemaFor(file: string): string {
  const schema = createRequire(import.meta.url).resolve('strangler-proxy/schema.json');
  const near = relative(dirname(resolve(file)), schema);
  return near.startsWith('..') ? schema : `./${near.replaceAll('\\', '/')}`;
}

function init(file: string, { legacy, modern, force }: InitFlags): void {
  const schema = schemaFor(file);
  const yaml = starter({ legacy, modern, schema });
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
  print(`Wrote ${file}. Edit it, then run:`, `  strangler check${flag}`, `  strangler serve${flag}`);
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
    .option('--force', 'replace a file that exists')
    .action((file: string | undefined, flags: InitFlags) => init(file ?? flags.config, flags));
  withExamples(command, 'strangler init --legacy http://127.0.0.1:3001 --modern http://127.0.0.1:3002');
}
