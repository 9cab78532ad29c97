import type { Command } from 'commander';
import type { Report } from '../../proxy/shadow/types.js';
import { connect, migrationName, pathOf } from '../cli/client.js';
import { type AdminFlags, withAdminFlags, withExamples } from '../cli/flags.js';
import { print, printJson } from '../cli/text.js';
import { checkOutputs, deliver, type OutputFlags, withOutputFlags } from '../report/index.js';

type Flags = AdminFlags & OutputFlags & { reset?: boolean };

function whyEmpty({ compared, failed, skipped }: Report, name: string): string | undefined {
  if (compared > 0) return undefined;
  if (failed + skipped > 0) return 'No read could be compared yet: the report gives the reasons.';
  return `No read has been shadowed yet: send some traffic, and if shadow is 0, run "strangler dial ${name} --shadow 100".`;
}

async function report(given: string | undefined, flags: Flags): Promise<void> {
  checkOutputs(flags);
  const client = await connect(flags);
  const name = await migrationName(client, given);
  if (!flags.reset) {
    const found = await client.get<Report>(pathOf(name, 'report'));
    return deliver(found, `Shadow report of ${name}`, flags, whyEmpty(found, name));
  }
  if (flags.junit || flags.html) throw new Error('Write the report first, then run --reset alone.');
  await client.send('DELETE', pathOf(name, 'report'));
  if (flags.json) printJson(await client.get(pathOf(name, 'report')));
  else print(`The report of ${name} is empty again.`);
}

export function register(program: Command): void {
  const command = program
    .command('report')
    .description('Show the differences that live shadowing and rehearsals found.')
    .argument('[name]', 'the migration (default: the only one)');
  withOutputFlags(withAdminFlags(command))
    .option('--reset', 'forget everything so far, as after a deploy')
    .action(report);
  withExamples(
    command,
    'strangler report orders',
    'strangler report orders --html report.html',
    'strangler report orders --reset',
  );
}
