import type { Command } from 'commander';
import type { Retirement } from '../../proxy/admin/views.js';
import { type AdminClient, connect, Problem, pathOf } from '../cli/client.js';
import { type AdminFlags, foundTrouble, withAdminFlags, withExamples } from '../cli/flags.js';
import { print, printJson, shellWord, warn } from '../cli/text.js';

const CANNOT_NOW = 409;

interface Flags extends AdminFlags {
  undo?: boolean;
}

async function undo(client: AdminClient, name: string, flags: Flags): Promise<void> {
  const answer = await client.send<Retirement>('DELETE', pathOf(name, 'retire'));
  if (flags.json) return printJson(answer);
  print(
    `${name} is not retired now. What changed on modern meanwhile is copied to legacy while sync is on.`,
    `To move the keys back too, run "strangler rollback ${shellWord(name)}".`,
  );
}

function printRefusal(name: string, { message, reasons }: Problem, flags: Flags): void {
  foundTrouble();
  if (flags.json) printJson({ name, retired: false, reasons: reasons.length > 0 ? reasons : [message] });
  else print(message, ...reasons.map((reason) => `  - ${reason}`));
}

async function retire(name: string, flags: Flags): Promise<void> {
  const client = await connect(flags);
  if (flags.undo) return undo(client, name, flags);
  if (process.stderr.isTTY)
    process.stderr.write('Checking that both sides agree; with many keys this takes a while.\n');
  try {
    const answer = await client.send<Retirement>('POST', pathOf(name, 'retire'), undefined, { patient: true });
    for (const warning of answer.warnings) warn(warning);
    if (flags.json) return printJson(answer);
    print(
      `${name} is retired: lists and creates go to modern, and nothing is written to legacy.`,
      `To go back, run "strangler retire ${shellWord(name)} --undo".`,
    );
  } catch (error) {
    if (!(error instanceof Problem && error.status === CANNOT_NOW)) throw error;
    printRefusal(name, error, flags);
  }
}

export function register(program: Command): void {
  const command = program
    .command('retire')
    .description(
      'End a migration. Exits 1, with reasons, unless the dial is at 100 and everything is copied and agrees.',
    )
    .argument('<name>', 'the migration')
    .option('--undo', 'take a retirement back, so that legacy is written to again')
    .action(retire);
  withExamples(withAdminFlags(command), 'strangler retire orders', 'strangler retire orders --undo');
}
