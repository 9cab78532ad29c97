import { type Command, Option } from 'commander';
import type { DoctorReport } from '../../proxy/admin/api/doctor.js';
import { counted } from '../../proxy/admin/words.js';
import type { Check } from '../../proxy/sync/doctor/types.js';
import { connect, migrationName, pathOf } from '../cli/client.js';
import { type AdminFlags, foundTrouble, withAdminFlags, withExamples } from '../cli/flags.js';
import { print, printJson } from '../cli/text.js';

interface Flags extends AdminFlags {
  key?: string;
  write?: string;
}

const LABELS: Record<Check['result'], string> = {
  ok: 'ok',
  warning: 'warning',
  finding: 'FINDING',
  unchecked: 'not checked',
};
const INDENT = 13;

function printReport({ name, checks }: DoctorReport): void {
  for (const { check, side, result, saw, change } of checks) {
    const details = [saw, ...(change ? [`→ ${change}`] : [])].map((line) => ' '.repeat(INDENT) + line);
    print(`${LABELS[result].padEnd(INDENT)}${side ? `${side}: ` : ''}${check}`, ...details);
  }
  const count = (wanted: Check['result']): number => checks.filter(({ result }) => result === wanted).length;
  const parts = [
    count('finding') > 0 ? counted(count('finding'), 'finding') : 'no findings',
    `${count('ok')} ok`,
    ...(count('warning') > 0 ? [counted(count('warning'), 'warning')] : []),
    ...(count('unchecked') > 0 ? [`${count('unchecked')} not checked`] : []),
  ];
  print('', `${name}: ${parts.join(', ')}.`);
}

async function doctor(given: string | undefined, flags: Flags): Promise<void> {
  const client = await connect(flags);
  const name = await migrationName(client, given);
  const body = { key: flags.key, write: flags.write };
  const report = await client.send<DoctorReport>('POST', pathOf(name, 'doctor'), body, { patient: true });
  if (flags.json) printJson(report);
  else printReport(report);
  if (!report.sound) foundTrouble();
}

export function register(program: Command): void {
  const command = program
    .command('doctor')
    .description("Try a migration's assumptions against the live sides, writing nothing. Exits 1 on a finding.")
    .argument('[name]', 'the migration (default: the only one)')
    .option('--key <key>', 'an entity to read, besides those that the lists give')
    .addOption(new Option('--write <key>', 'also copy this entity in both directions, as it is').conflicts('key'))
    .action(doctor);
  withExamples(withAdminFlags(command), 'strangler doctor orders', 'strangler doctor orders --write 42');
}
