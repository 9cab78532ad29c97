import { SIDES, type Side } from '../../config/values.js';
import { counted, number, share } from '../../proxy/admin/words.js';
import { evidenceIn, kindText, statusText } from '../../proxy/shadow/report/sentences.js';
import type { DifferenceGroup, Example, Reason, Report } from '../../proxy/shadow/types.js';

export const shown = (example: Example, side: Side): string => example[side] ?? `(${example.unknown ?? 'absent'})`;

export function verdictOf(report: Report): string {
  const { compared, mismatched, failed } = report;
  const evidence = evidenceIn(report);
  if (compared === 0) return 'Nothing was compared.';
  if (mismatched > 0) return `Modern differs from legacy in ${number(mismatched)} of ${counted(compared, 'pair')}.`;
  if (evidence === 0) return 'Nothing is proved: both sides turned away or failed every request.';
  const doubts = [
    ...(evidence < compared ? [`both sides turned away or failed ${number(compared - evidence)} more`] : []),
    ...(failed > 0 ? [`${counted(failed, 'more request')} got no answer from a side`] : []),
  ];
  return `No difference in ${counted(evidence, 'pair')}${doubts.length > 0 ? `, but ${doubts.join(', and ')}` : ''}.`;
}

export function totalsOf({ compared, matched, mismatched, failed, skipped }: Report): string {
  const counts = Object.entries({ compared, matched, mismatched, failed, skipped });
  return `Match rate ${share(matched, compared)}: ${counts.map(([name, count]) => `${number(count)} ${name}`).join(', ')}`;
}

export function latencyRows({ latency }: Report): string[][] {
  const rows = SIDES.filter((side) => latency[side].count > 0).map((side) => {
    const { p50, p95, p99 } = latency[side];
    return [side, ...[p50, p95, p99].map((time) => `${number(time)} ms`)];
  });
  return rows.length > 0 ? [['Latency', 'p50', 'p95', 'p99'], ...rows] : [];
}

export function routeRows({ routes }: Report): string[][] {
  const rows = routes.map((route) => [
    route.route,
    route.mismatched === 0 && evidenceIn(route) === 0 ? '–' : share(route.matched, route.compared),
    ...[route.compared, route.mismatched, route.failed, route.skipped].map(number),
    statusText(route),
  ]);
  return rows.length > 0
    ? [['Route', 'match', 'compared', 'mismatched', 'failed', 'skipped', 'statuses'], ...rows]
    : [];
}

export function reasonText({ reason, count, where }: Reason): string {
  return where.length > 0 ? `${reason} (${where.join(', ')}${count > where.length ? ', …' : ''})` : reason;
}

export const groupTitle = (group: DifferenceGroup): string =>
  `${group.path}: ${kindText(group)}, ${counted(group.count, 'pair')}`;

export function exampleLines(example: Example, withCurl: boolean): string[] {
  return [
    `${example.request}, at ${example.path}`,
    ...SIDES.map((side) => `  ${side}: ${shown(example, side)}`),
    ...(withCurl ? SIDES.map((side) => `  ${example.curl[side]}`) : []),
  ];
}

export const unlistedText = ({ unlisted }: Report): string =>
  `${counted(unlisted, 'sighting')} of rarer differences did not fit in the report.`;
