import { type Command, Option } from 'commander';
import { compileMappings, stringifyJson, type Value } from '../../acl/index.js';
import { type Config, ConfigError, filesOf, findConfigFile, readBytes, resolveConfig } from '../../config/index.js';
import { counted } from '../../proxy/admin/words.js';
import { listenerTlsOptions } from '../../proxy/guards/tls.js';
import { type SampleFlags, type SampleResult, trySample } from '../check/sample.js';
import { warningsOf } from '../check/warnings.js';
import { foundTrouble, withExamples } from '../cli/flags.js';
import { clip, print, printJson, table, warn } from '../cli/text.js';

interface CheckFlags extends SampleFlags {
  config?: string;
  sample?: string;
  json?: boolean;
}

function checkFiles(config: Config, origin: string | undefined): void {
  const problems = filesOf(config).flatMap(({ path, file }) => {
    try {
      readBytes(file);
      return [];
    } catch (error) {
      return [{ origin, path, message: (error as Error).message }];
    }
  });
  if (problems.length > 0) throw new ConfigError(problems);
  for (const tls of [config.tls, config.admin.tls]) if (tls) listenerTlsOptions(tls);
}

function describeSample({ mapping, from, ok, translated, differences, error }: SampleResult): string[] {
  if (error) return [`The mapping "${mapping}" cannot translate the sample: ${error.message}.`];
  const shown = (value: Value | undefined): string => (value === undefined ? '-' : clip(stringifyJson(value), 60));
  const lines = [
    `Through "${mapping}", in the ${from === 'legacy' ? 'modern' : 'legacy'} shape:`,
    ...stringifyJson(translated ?? null, 2).split('\n'),
    '',
  ];
  if (differences.length === 0) return [...lines, 'Everything comes back.'];
  const rows = differences.map(({ path, kind, before, after }) => [path || '$', kind, shown(before), shown(after)]);
  return [
    ...lines,
    ok ? 'This does not come back, which the compare rules allow:' : 'This does not come back:',
    ...table([['FIELD', '', 'SAMPLE', 'BACK'], ...rows], '  '),
    ...(ok || from === 'modern' ? [] : ['', 'Map each field. List one in sync.ignore only if no client changes it.']),
  ];
}

async function check(flags: CheckFlags): Promise<void> {
  if (flags.mapping !== undefined && flags.sample === undefined) throw new Error('--mapping needs --sample FILE.');
  const file = findConfigFile(flags);
  if (!file) throw new Error('There is no strangler.yaml here: give --config FILE, or run "strangler init".');
  const config = await resolveConfig({ config: file });
  checkFiles(config, file);
  const mappings = await compileMappings(config.mappings);
  const warnings = warningsOf(config);
  const sample = flags.sample === undefined ? undefined : trySample(flags.sample, flags, config, mappings);
  if (sample?.warning) warnings.push(sample.warning);
  if (sample && !sample.ok) foundTrouble();

  const migrations = Object.entries(config.migrations).map(([name, { routes, sync }]) => ({
    name,
    routes: routes.length,
    sync: sync !== undefined,
  }));
  if (flags.json) {
    const result = { file, valid: true, migrations, mappings: Object.keys(config.mappings), warnings, sample };
    // Not printJson, which would round the sample's long numbers.
    print(...stringifyJson(result as unknown as Value, 2).split('\n'));
    return;
  }
  const rows = migrations.map(({ name, routes, sync }) => [
    name,
    counted(routes, 'route'),
    sync ? 'with sync' : 'no sync: both sides must share a database',
  ]);
  print(`${file} is valid.`, ...table(rows, '  '), ...(sample ? ['', ...describeSample(sample)] : []));
  for (const warning of warnings) warn(warning);
}

export function register(program: Command): void {
  const command = program
    .command('check')
    .description('Validate a configuration, or try a mapping on a sample. It calls neither side.')
    .argument('[file]', 'the same as --config')
    .option('-c, --config <file>', 'the configuration (default: ./strangler.yaml)')
    .option('--sample <file>', 'a payload to take through a mapping and back')
    .option('--mapping <name>', 'the mapping (default: the one that sync uses, or the only one)')
    .addOption(
      new Option('--from <side>', 'whose shape the sample has').choices(['legacy', 'modern']).default('legacy'),
    )
    .option('--content-type <type>', "the sample's format and charset (default: by its content)")
    .option('--json', 'print the result as JSON')
    .action(async (file: string | undefined, flags: CheckFlags) => {
      try {
        await check({ ...flags, config: file ?? flags.config });
      } catch (error) {
        if (flags.json && error instanceof ConfigError) printJson({ valid: false, problems: error.problems });
        throw error;
      }
    });
  withExamples(
    command,
    'strangler check --config strangler.yaml',
    'strangler check --mapping order --sample order.json',
  );
}
