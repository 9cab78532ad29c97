import type { Command } from 'commander';
import {
  describeCapture,
  describeChange,
  describeComparisons,
  describeJob,
  describeRamp,
  describeStatuses,
  describeToggles,
  onOff,
} from '../../proxy/admin/sentences.js';
import type { MigrationStatus } from '../../proxy/admin/views.js';
import { counted, number, span } from '../../proxy/admin/words.js';
import type { RouteSideReport, Verdict } from '../../proxy/ramp/types.js';
import type { HistoryEntry } from '../../proxy/toggles/types.js';
import { type AdminClient, connect, migrationName, pathOf } from '../cli/client.js';
import { type AdminFlags, withAdminFlags, withExamples } from '../cli/flags.js';
import { print, printJson, shellWord, table } from '../cli/text.js';

interface Flags extends AdminFlags {
  history?: boolean;
  link?: boolean;
  routes?: boolean;
}

function ledgerRows(status: MigrationStatus): string[][] {
  if (!status.ledger) return [['keys', 'not counted: the migration has no sync block']];
  const { name, keys, backlog, backlogAgeMs, held, openCreates } = status;
  const listed = (verb: 'dead' | 'conflicts'): string[] => [
    verb,
    number(status[verb]) + (status[verb] > 0 ? ` (see "strangler ${verb} ${shellWord(name)}")` : ''),
  ];
  return [
    ['keys', `${number(keys.legacy)} on legacy, ${number(keys.modern)} on modern`],
    ['backlog', backlog > 0 ? `${counted(backlog, 'key')}, the oldest for ${span(backlogAgeMs)}` : '0'],
    ...(status.capture?.sides ?? []).map((side) => ['capture', `on ${side.side}: ${describeCapture(side)}`]),
    ...(held > 0 ? [['held', `${counted(held, 'key')} changed on modern alone`]] : []),
    ...(openCreates > 0 ? [['creates', `${number(openCreates)} in flight or in doubt`]] : []),
    listed('dead'),
    listed('conflicts'),
    ...(['backfill', 'reconcile'] as const).flatMap((kind) =>
      status[kind] ? [[kind, describeJob(status[kind])]] : [],
    ),
  ];
}

async function describe(client: AdminClient, status: MigrationStatus): Promise<string[]> {
  const { name, toggles, source, ramp, retired } = status;
  const rows = [
    [
      'toggles',
      status.routeCount > 0 ? describeToggles(toggles) : `sync ${onOff(toggles.sync)}; no routes, so no dial`,
    ],
  ];
  if (status.always) {
    rows.push([
      'always',
      status.always === 'suspended' ? 'suspended by a rollback, until the next dial or ramp' : 'in force',
    ]);
  }
  if (source.kind === 'unleash') {
    rows.push([
      'source',
      `Unleash server${source.healthy ? '' : ', not being read'}${source.writable ? '' : ', read-only'}`,
    ]);
  }
  rows.push(...ledgerRows(status));
  if (ramp) rows.push(['ramp', describeRamp(ramp, Date.now())]);
  if (!retired) {
    const { summary, reasons, unseen } = await client.get<Verdict>(pathOf(name, 'verdict'));
    rows.push(['verdict', summary], ...reasons.map((reason) => ['', `- ${reason}`]));
    rows.push(...unseen.map((sentence, index) => [index === 0 ? 'not seen' : '', sentence]));
  }
  rows.push(...status.warnings.map((warning) => ['warning', warning]));
  return [retired ? `${name} (retired)` : name, ...table(rows, '  ')];
}

async function history(client: AdminClient, name: string, flags: Flags): Promise<void> {
  const { items } = await client.get<{ items: HistoryEntry[] }>(pathOf(name, 'history'));
  if (flags.json) return printJson({ history: items });
  const rows = items.map((entry) => [
    new Date(entry.at).toISOString(),
    entry.source,
    describeChange(entry),
    entry.reason ?? '',
  ]);
  print(...table([['TIME', 'SOURCE', 'CHANGE', 'REASON'], ...rows]));
}

async function routes(client: AdminClient, name: string, flags: Flags): Promise<void> {
  const { routes: reports } = await client.get<Verdict>(pathOf(name, 'verdict'));
  if (flags.json) return printJson({ routes: reports });
  if (reports.length === 0) return print(`No route of ${name} has had traffic in the last day.`);
  const side = (report: RouteSideReport): string =>
    report.requests === 0
      ? '0'
      : `${number(report.requests)} (${describeStatuses(report)}${report.p95 === null ? '' : `; p95 ${span(report.p95)}`})`;
  const rows = reports.map((report) => [
    report.route,
    report.state,
    side(report.legacy),
    side(report.modern),
    describeComparisons(report),
  ]);
  print(
    ...table([['ROUTE', 'STATE', 'LEGACY', 'MODERN', 'DIFFERING'], ...rows]),
    ...reports.flatMap(({ reasons }) => reasons.map((reason) => `- ${reason}`)),
  );
}

async function status(name: string | undefined, flags: Flags): Promise<void> {
  const client = await connect(flags);
  if (flags.history) return history(client, await migrationName(client, name), flags);
  if (flags.routes) return routes(client, await migrationName(client, name), flags);
  const answer = await client.get<MigrationStatus | { migrations: MigrationStatus[] }>(
    name ? pathOf(name) : '/api/migrations',
  );
  if (flags.link) return flags.json ? printJson({ link: client.link() }) : print(client.link());
  if (flags.json) return printJson(answer);
  const migrations = 'migrations' in answer ? answer.migrations : [answer];
  if (migrations.length === 0) return print('This proxy has no migration: everything passes through to legacy.');
  const blocks = await Promise.all(migrations.map((migration) => describe(client, migration)));
  print(...blocks.flatMap((block) => ['', ...block]).slice(1));
}

export function register(program: Command): void {
  const command = program
    .command('status')
    .description('Show the toggles, who owns the keys, the backlog, the ramp, and whether it is safe to go further.')
    .argument('[name]', 'one migration (default: all)')
    .option('--routes', "list each route's figures since the dial last moved instead")
    .option('--history', 'list the last 100 changes of the toggles instead')
    .option('--link', 'print a link that signs in to the dashboard instead')
    .action(status);
  withExamples(withAdminFlags(command), 'strangler status', 'strangler status orders --history');
}
