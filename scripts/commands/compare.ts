import { type Command, InvalidArgumentError } from 'commander';
import { parseFieldPath } from '../../config/field-path.js';
import { type Config, resolveConfig } from '../../config/index.js';
import { duration } from '../../config/values.js';
import { parsedBy, positiveInteger, withExamples } from '../cli/flags.js';
import { startProgress } from '../cli/progress.js';
import { warn } from '../cli/text.js';
import { toWire } from '../recordings/entry.js';
import { openRecording, type Recording, readVariables } from '../recordings/index.js';
import { lowerNamesOf } from '../recordings/plan.js';
import { type Replayed, replay } from '../recordings/replay.js';
import { checkOutputs, deliver, type OutputFlags, withOutputFlags } from '../report/index.js';

interface Flags extends OutputFlags {
  config?: string;
  legacy?: string;
  modern?: string;
  concurrency: number;
  rate?: number;
  timeout?: number;
  header?: string[];
  host?: string[];
  keepHost?: boolean;
  allowWrites?: boolean;
  ignore?: string[];
  unordered?: string[];
  redact?: string[];
  var?: string[];
  environment?: string[];
}

/** A flag's error would repeat its value, which here is a credential. */
function headerOf(given: string): string[] {
  const [, name, value] = /^\s*([\w!#$%&'*+.^`|~-]+)\s*:\s*(\P{Cc}*?)\s*$/u.exec(given) ?? [];
  if (name === undefined || value === undefined) throw new Error('Write each --header as "Name: value", on one line.');
  return [name, toWire(value)];
}

function variableOf(given: string): [string, string] {
  const [name, value] = given.split(/=(.*)/s);
  if (!name || value === undefined) throw new Error('Write each --var as name=value.');
  return [name, value];
}

const collect = (given: string, earlier: string[] = []): string[] => [...earlier, given];

function collectPath(given: string, earlier?: string[]): string[] {
  if (!parseFieldPath(given)) throw new InvalidArgumentError('Write a path such as items[*].price or **.updatedAt.');
  return collect(given, earlier);
}

const collectHost = (given: string, earlier?: string[]): string[] =>
  collect(given.replace(/^https?:\/\/|\/.*$/gi, ''), earlier);

async function configOf(flags: Flags): Promise<Config> {
  const config = await resolveConfig({ config: flags.config, legacy: flags.legacy, modern: flags.modern });
  const migrations = Object.values(config.migrations);
  if (migrations.length === 0)
    throw new Error('There is no modern side: give --modern URL, or a --config with a migration.');
  for (const migration of migrations) {
    const { compare } = migration;
    const more = (rule: 'ignore' | 'unordered' | 'redact'): string[] => [...compare[rule], ...(flags[rule] ?? [])];
    migration.compare = { ...compare, ignore: more('ignore'), unordered: more('unordered'), redact: more('redact') };
  }
  return config;
}

async function replayWithProgress(
  recording: Recording,
  config: Config,
  flags: Flags,
  headers: string[],
): Promise<Replayed> {
  const progress = startProgress('requests');
  const interrupt = new AbortController();
  const stop = (): void => {
    interrupt.abort();
    recording.close();
  };
  let read = 0;
  async function* counted(): Recording['entries'] {
    for await (const entry of recording.entries) {
      read++;
      yield entry;
    }
  }
  process.once('SIGINT', stop);
  try {
    return await replay(counted(), config, {
      ...flags,
      headers,
      hosts: flags.host ?? [],
      keepHost: flags.keepHost === true,
      allowWrites: flags.allowWrites === true,
      signal: interrupt.signal,
      onProgress(done) {
        // The total is an estimate, and a file that was read in one gulp gives none.
        const share = recording.progress() ?? 1;
        progress.update(done, share < 1 ? Math.round(read / share) : null);
      },
    });
  } finally {
    process.off('SIGINT', stop);
    progress.stop();
    recording.close();
  }
}

function faultOf({ report, stopped }: Replayed, name: string): string | undefined {
  if (stopped) return `The comparison of ${name} is not complete: ${stopped}.`;
  if (report.compared > 0) return undefined;
  const main = report.reasons.find(({ outcome }) => outcome === 'failed') ?? report.reasons[0];
  return `Nothing in ${name} was compared: ${main ? `${main.reason} (${main.where[0]})` : 'it holds no request'}.`;
}

async function compare(path: string | undefined, flags: Flags): Promise<void> {
  if (path === undefined && process.stdin.isTTY) throw new Error('Name a recording, or pipe one in.');
  checkOutputs(flags);
  const headers = (flags.header ?? []).flatMap(headerOf);
  const config = await configOf(flags);
  const name = path === undefined || path === '-' ? 'standard input' : path;
  const environments = await Promise.all((flags.environment ?? []).map(readVariables));
  const recording = await openRecording(path ?? '-', {
    withAnswers: flags.allowWrites === true,
    variables: new Map([...environments.flat(), ...(flags.var ?? []).map(variableOf)]),
    replacedHeaders: new Set(lowerNamesOf(headers)),
  });
  const replayed = await replayWithProgress(recording, config, flags, headers);
  deliver(replayed.report, `Comparison of ${name}`, flags, faultOf(replayed, name));
  const { report, withoutQuery } = replayed;
  if (report.turnedAway > report.compared / 2) {
    warn('Most requests were turned away, as with a 401 or 403: give fresh credentials with --header.');
  }
  if (withoutQuery > 0) warn('The log holds no queries, so its reads were sent without any.');
}

export function register(program: Command): void {
  const timeout = parsedBy(duration.refine(Boolean), 'Write a time such as 500ms or 10s.');
  const command = program
    .command('compare')
    .description('Replay a recording against both sides, and report where their answers differ.')
    .argument(
      '[recording]',
      'HAR, GoReplay, Postman, access log, JSON log or URL list, gzipped or not; - for standard input',
    )
    .option('-c, --config <file>', 'use its sides, routes, mappings and rules (default: ./strangler.yaml)')
    .option('--legacy <url>', 'the legacy side')
    .option('--modern <url>', 'the modern side')
    .option('--concurrency <count>', 'pairs under way at once', positiveInteger, 16)
    .option('--rate <count>', 'most pairs a second (default: no limit)', positiveInteger)
    .option('--timeout <time>', "deadline of one request (default: the side's own, or 30s)", timeout)
    .option('-H, --header <header>', '"Name: value" to send in place of the recorded one; may be repeated', collect)
    .option('--host <host>', 'only requests that were recorded for this host; may be repeated', collectHost)
    .option('--keep-host', "send the recorded Host header (default: each side's own)")
    .option('--allow-writes', 'for staging: also send each write, once to each side, and follow recorded flows')
    .option('--environment <file>', "a Postman environment, for a collection's variables; may be repeated", collect)
    .option('--var <name=value>', 'one variable of a Postman collection; may be repeated', collect)
    .option('--ignore <path>', 'do not compare this path; may be repeated', collectPath)
    .option('--unordered <path>', "ignore this array's order; may be repeated", collectPath)
    .option('--redact <path>', "keep this field's values out of the report; may be repeated", collectPath)
    .option('--json', 'print the report as JSON');
  withOutputFlags(command).action(compare);
  withExamples(
    command,
    'strangler compare access.log --legacy http://127.0.0.1:3001 --modern http://127.0.0.1:3002',
    'strangler compare browser.har --config strangler.yaml --host shop.example --html report.html',
    'strangler compare shop.postman_collection.json --environment staging.json --allow-writes',
  );
}
