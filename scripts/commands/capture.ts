import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import { resolveConfig } from '../../config/index.js';
import type { Side } from '../../config/values.js';
import { counted } from '../../proxy/admin/words.js';
import { NOTICED_WITHIN, noCaptureWarning } from '../../proxy/sync/capture/installation-watch.js';
import { type CaptureSetup, withCaptureSetups } from '../../proxy/sync/capture/sql/setup.js';
import { foundTrouble, withExamples } from '../cli/flags.js';
import { print, printJson } from '../cli/text.js';

interface Flags {
  config?: string;
  install?: boolean;
  sql?: boolean;
  remove?: boolean;
  side?: Side;
  json?: boolean;
}

const placeOf = ({ side, database }: CaptureSetup): string => `${side} (${database})`;

async function showState(name: string, setups: CaptureSetup[], { json }: Flags): Promise<void> {
  const states = await Promise.all(setups.map((setup) => setup.state()));
  if (states.some(({ faults }) => faults.length > 0)) foundTrouble();
  if (json) return printJson(states);
  for (const [index, { side, installed, faults, backlog }] of states.entries()) {
    if (!installed) print(noCaptureWarning(name, side));
    else if (faults.length > 0) print(...faults);
    else
      print(
        `Capture is installed on ${placeOf(setups[index] as CaptureSetup)}, with ${counted(backlog, 'record')} waiting.`,
      );
  }
}

async function install(name: string, setups: CaptureSetup[], flags: Flags): Promise<void> {
  let changed = false;
  for (const setup of setups) {
    const ran = await setup.install();
    changed ||= ran;
    if (!flags.json) print(`Capture ${ran ? 'is now' : 'was already'} installed on ${placeOf(setup)}.`);
  }
  // So that the next request finds every running proxy using it.
  if (changed) await sleep(NOTICED_WITHIN + 100);
  if (flags.json) await showState(name, setups, flags);
  else if (changed)
    print(`Earlier changes were not captured. If a backfill has run: strangler reconcile ${name} --repair`);
}

async function remove(name: string, setups: CaptureSetup[], flags: Flags): Promise<void> {
  for (const setup of setups) {
    const { backlog } = await setup.state();
    const ran = await setup.remove();
    if (flags.json) continue;
    print(ran ? `Capture is removed from ${placeOf(setup)}.` : `There was no capture on ${placeOf(setup)}.`);
    if (backlog > 0)
      print(`${counted(backlog, 'record')} went unread. To find those changes: strangler reconcile ${name} --repair`);
  }
  if (flags.json) await showState(name, setups, flags);
}

async function printSql(_name: string, setups: CaptureSetup[], { remove }: Flags): Promise<void> {
  for (const setup of setups) process.stdout.write(`${await setup.script(remove === true)}\n`);
}

async function run(name: string, flags: Flags): Promise<void> {
  const { migrations } = await resolveConfig({ config: flags.config });
  const migration = Object.hasOwn(migrations, name) ? migrations[name] : undefined;
  if (!migration)
    throw new Error(
      `There is no migration "${name}". The configuration has: ${Object.keys(migrations).join(', ') || 'none'}.`,
    );
  const act = flags.sql ? printSql : flags.install ? install : flags.remove ? remove : showState;
  await withCaptureSetups(name, migration, flags.side, (setups) => act(name, setups, flags));
}

export function register(program: Command): void {
  const command = program
    .command('capture')
    .description("Install, check or remove the triggers that tell the proxy what changed in a side's database.")
    .argument('<name>', 'the migration')
    .addOption(new Option('--install', 'add the triggers and their table, or repair them').conflicts('remove'))
    .option('--remove', 'take them out again')
    .addOption(
      new Option(
        '--sql',
        'print the statements for a DBA, and change nothing; with --remove, those that remove',
      ).conflicts('json'),
    )
    .addOption(
      new Option('--side <side>', 'only this side (default: each that is a database)').choices(['legacy', 'modern']),
    )
    .option('-c, --config <file>', 'the configuration (default: ./strangler.yaml)')
    .option('--json', 'print the state as JSON')
    .action(run);
  withExamples(command, 'strangler capture orders --install', 'strangler capture orders --sql > capture.sql');
}
