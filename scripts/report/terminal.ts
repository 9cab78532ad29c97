import { counted, number } from '../../proxy/admin/words.js';
import { caveatsOf, HEADERS_NOTE, headerLinesOf, NOISE_NOTE } from '../../proxy/shadow/report/sentences.js';
import type { DifferenceGroup, Report } from '../../proxy/shadow/types.js';
import { table } from '../cli/text.js';
import {
  exampleLines,
  groupTitle,
  latencyRows,
  reasonText,
  routeRows,
  totalsOf,
  unlistedText,
  verdictOf,
} from './words.js';

const SHOWN = 20;

const section = (lines: string[], title?: string): string[] =>
  lines.length > 0 ? ['', ...(title ? [title] : []), ...lines] : [];

/** The lines of the report, for `print`. Unless `all`, long lists are cut and each difference has one example. */
export function terminalReport(report: Report, all: boolean): string[] {
  const some = <Item>(items: Item[], lines: (item: Item) => string[]): string[] => {
    const hidden = all ? 0 : Math.max(items.length - SHOWN, 0);
    const rest = hidden > 0 ? [`  ${number(hidden)} more: --all shows them`] : [];
    return [...items.slice(0, items.length - hidden).flatMap(lines), ...rest];
  };
  const difference = (group: DifferenceGroup): string[] => [
    `  ${group.route}  ${groupTitle(group)}`,
    ...group.examples
      .slice(0, all ? undefined : 1)
      .flatMap((example) => exampleLines(example, true).map((line) => `    ${line}`)),
  ];
  const noise = some(report.noise, (group) => [
    `  ${group.route}  ${group.path}, ${counted(group.count, 'pair')}  ${group.rule}`,
  ]);
  const reasons = report.reasons.map((reason) => [`${number(reason.count)} ${reason.outcome}`, reasonText(reason)]);
  return [
    verdictOf(report),
    totalsOf(report),
    ...caveatsOf(report),
    ...section(some(report.differences, difference), 'Differences'),
    ...section(report.unlisted > 0 ? [unlistedText(report)] : []),
    ...section(noise, `Noise. ${NOISE_NOTE}`),
    ...section(
      some(headerLinesOf(report), (line) => [`  ${line}`]),
      `Headers. ${HEADERS_NOTE}`,
    ),
    ...section(table(reasons, '  '), 'Not compared'),
    ...section(some(table(routeRows(report)), (line) => [line])),
    ...section(table(latencyRows(report))),
  ];
}
