import { createInterface } from 'node:readline/promises';
import type { Command } from 'commander';
import type { Retirement } from '../../proxy/admin/api/ending.js';
import { type AdminClient, connect, Problem, pathOf } from '../cli/client.js';
import { type AdminFlags, foundTrouble, withAdminFlags, withExamples } from '../cli/flags.js';
import { print, printJson, safe, shellWord, warn } from '../cli/text.js';

const CANNOT_NOW = 409;
const WHEN_TO_RETIRE =
  'Retire only once nothing in the monolith needs this data. Until then the usual end state is the dial and lists at ' +
  '100: modern serves the whole API, and legacy is kept level.';

interface Flags extends AdminFlags {
  undo?: boolean;
  yes?: boolean;
}

async function undo(client: AdminClient, name: string, flags: Flags): Promise<void> {
  const answer = await client.send<Retirement>('DELETE', pathOf(name, 'retire'));
  if (flags.json) return printJson(answer);
  print(
    `${name} is not retired now. What changed on modern meanwhile is copied to legacy while sync is on.`,
    `To move the keys back too, run "strangler rollback ${shellWord(name)}".`,
  );
}

function printRefusal(name: string, { message, reasons }: Pick<Problem, 'message' | 'reasons'>, flags: Flags): void {
  foundTrouble();
  if (flags.json) printJson({ name, retired: false, reasons: reasons.length > 0 ? reasons : [message] });
  else print(message, ...reasons.map((reason) => `  - ${reason}`));
}

/** Asks on standard error, which stays on the terminal when the output is piped. An ended input is a no. */
async function agrees(question: string): Promise<boolean> {
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  const ended = new Promise<string>((resolve) => lines.once('close', () => resolve('')));
  const answer = await Promise.race([lines.question(`${question} [y/N] `).catch(() => ''), ended]);
  lines.close();
  return /^y(es)?$/i.test(answer.trim());
}

/** Shows what retiring would do. Gives the warnings that it showed, or undefined where it must not go on. */
async function confirm(client: AdminClient, name: string, flags: Flags): Promise<string[] | undefined> {
  const { retired, warnings, reasons = [] } = await client.get<Retirement>(pathOf(name, 'retire'));
  if (retired) return [];
  if (reasons.length > 0) return void printRefusal(name, { message: `${name} cannot be retired yet.`, reasons }, flags);
  for (const warning of warnings) warn(warning);
  process.stderr.write(`${WHEN_TO_RETIRE}\n`);
  if (await agrees(`Retire ${safe(name)}?`)) return warnings;
  return void printRefusal(name, { message: `${name} is not retired, and nothing was changed.`, reasons: [] }, flags);
}

async function retire(name: string, flags: Flags): Promise<void> {
  const client = await connect(flags);
  if (flags.undo) return undo(client, name, flags);
  const shown = process.stdin.isTTY && process.stderr.isTTY && !flags.yes ? await confirm(client, name, flags) : [];
  if (!shown) return;
  if (process.stderr.isTTY)
    process.stderr.write('Checking that both sides agree; with many keys this takes a while.\n');
  try {
    const answer = await client.send<Retirement>('POST', pathOf(name, 'retire'), undefined, { patient: true });
    for (const warning of answer.warnings) if (!shown.includes(warning)) warn(warning);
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
      `Stop keeping legacy level. ${WHEN_TO_RETIRE} Exits 1, with reasons, unless everything is copied and agrees.`,
    )
    .argument('<name>', 'the migration')
    .option('--undo', 'take a retirement back, so that legacy is written to again')
    .option('-y, --yes', 'do not ask first, even on a terminal')
    .action(retire);
  withExamples(
    withAdminFlags(command),
    'strangler dial orders 100 --lists 100',
    'strangler retire orders',
    'strangler retire orders --undo',
  );
}
