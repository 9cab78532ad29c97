import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { rampRequest } from '../../config/sections/toggles.js';
import { describeRamp, isUnderWay } from '../../proxy/admin/sentences.js';
import type { MigrationStatus } from '../../proxy/admin/views.js';
import { span } from '../../proxy/admin/words.js';
import { type AdminClient, connect, pathOf } from '../cli/client.js';
import { type AdminFlags, foundTrouble, withAdminFlags, withExamples } from '../cli/flags.js';
import { print, printJson, shellWord, warn } from '../cli/text.js';

const POLL_MS = 500;
const SETTINGS = Object.keys(rampRequest.shape) as (keyof typeof rampRequest.shape)[];

interface Flags extends AdminFlags, Partial<Record<(typeof SETTINGS)[number], string>> {
  stop?: boolean;
  wait?: boolean;
  reason?: string;
}

/** A flag for each `ramp` setting. Its text is checked here, and read by the proxy. */
function optionFor(setting: (typeof SETTINGS)[number]): Option {
  const schema = rampRequest.shape[setting];
  const help = schema.unwrap().description ?? '';
  const name = setting.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
  return new Option(
    setting === 'lists' ? '--lists [on|off]' : `--${name} <value>`,
    help.charAt(0).toLowerCase() + help.slice(1),
  )
    .conflicts('stop')
    .argParser((given) => {
      const issue = schema.safeParse(given).error?.issues[0];
      if (issue) throw new InvalidArgumentError(`(${issue.message})`);
      return given;
    });
}

async function follow(client: AdminClient, started: MigrationStatus, flags: Flags): Promise<MigrationStatus> {
  let status = started;
  while (isUnderWay(status.ramp)) {
    await sleep(POLL_MS);
    const before = status.ramp;
    status = await client.get<MigrationStatus>(pathOf(status.name));
    const { ramp } = status;
    if (ramp && !flags.json && (ramp.state !== before?.state || ramp.step !== before.step)) {
      print(`${status.name}: ramp ${describeRamp(ramp, Date.now())}`);
    }
  }
  if (status.ramp?.state !== 'done') foundTrouble();
  return status;
}

async function ramp(name: string, flags: Flags): Promise<void> {
  const client = await connect(flags);
  const plan = Object.fromEntries(SETTINGS.map((setting) => [setting, flags[setting]]));
  const method = flags.stop ? 'DELETE' : 'POST';
  let status = await client.send<MigrationStatus>(method, pathOf(name, 'ramp'), { ...plan, reason: flags.reason });
  if (!flags.stop && status.toggles.shadow === 0) {
    warn(`Shadow is at 0%, so the ramp cannot see wrong answers: "strangler dial ${shellWord(name)} --shadow 10".`);
  }
  if (status.ramp && !flags.json) {
    const { steps, everyMs } = status.ramp;
    print(`${name}: ramp ${describeRamp(status.ramp, Date.now())}`);
    if (!flags.stop) print(`It runs in the proxy: ${steps.join('%, ')}%, for at least ${span(everyMs)} each.`);
  }
  if (flags.wait) status = await follow(client, status, flags);
  if (flags.json) printJson(status);
}

export function register(program: Command): void {
  const command = program
    .command('ramp')
    .description(
      'Raise the dial in steps, each on its own evidence, and turn it back to 0 on a breach. ' +
        "What is not given comes from the migration's ramp block.",
    )
    .argument('<name>', 'the migration');
  for (const setting of SETTINGS) command.addOption(optionFor(setting));
  command
    .option('--reason <text>', 'why, for the history')
    .option('--wait', 'follow the ramp to its end, and exit 1 unless it is done')
    .addOption(new Option('--stop', 'stop the ramp, and leave the dial where it is').conflicts('wait'))
    .action(ramp);
  withExamples(
    withAdminFlags(command),
    'strangler ramp orders --steps 1,5,25,50,100 --every 10m',
    'strangler ramp orders --lists',
    'strangler ramp orders --stop',
  );
}
