import type { Side } from '../../config/values.js';
import { counted, number, share } from '../../proxy/admin/words.js';
import type { DifferenceGroup, DifferenceKind, Example, Reason, Report } from '../../proxy/shadow/types.js';

export const SIDES: Side[] = ['legacy', 'modern'];

export const KINDS: Record<DifferenceKind, string> = {
  status: 'different status',
  'media-type': 'different media type',
  value: 'different value',
  type: 'different type',
  missing: 'missing on modern',
  extra: 'extra on modern',
  order: 'different order',
  malformed: 'malformed body',
  untranslatable: 'cannot be translated',
};

export const shown = (value: string | null): string => value ?? '(absent)';

export function verdictOf({ compared, mismatched, failed }: Report): string {
  if (compared === 0) return 'Nothing was compared.';
  if (mismatched > 0) return `Modern differs from legacy in ${number(mismatched)} of ${counted(compared, 'pair')}.`;
  const unanswered = failed > 0 ? `, but ${counted(failed, 'more request')} got no answer from a side` : '';
  return `No difference in ${counted(compared, 'pair')}${unanswered}.`;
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
  const rows = routes.map(({ route, compared, matched, mismatched, failed, skipped }) => [
    route,
    share(matched, compared),
    ...[compared, mismatched, failed, skipped].map(number),
  ]);
  return rows.length > 0 ? [['Route', 'match', 'compared', 'mismatched', 'failed', 'skipped'], ...rows] : [];
}

export function reasonText({ reason, count, where }: Reason): string {
  return where.length > 0 ? `${reason} (${where.join(', ')}${count > where.length ? ', …' : ''})` : reason;
}

export const groupTitle = ({ path, kind, count }: DifferenceGroup): string =>
  `${path}: ${KINDS[kind]}, ${counted(count, 'pair')}`;

export function exampleLines(example: Example, withCurl: boolean): string[] {
  return [
    `${example.request}, at ${example.path}`,
    ...SIDES.map((side) => `  ${side}: ${shown(example[side])}`),
    ...(withCurl ? SIDES.map((side) => `  ${example.curl[side]}`) : []),
  ];
}

export const unlistedText = ({ unlisted }: Report): string =>
  `${counted(unlisted, 'sighting')} of rarer differences did not fit in the report.`;
