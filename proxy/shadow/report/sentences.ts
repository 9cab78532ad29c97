// What every form of the comparison report says: the terminal, the page, JUnit and the dashboard.
import type { Counts, DifferenceGroup, DifferenceKind, Report, RouteCounts } from './types.js';

export const NOISE_NOTE =
  'It differs between two answers of one side, so it counts as a match. An ignore rule goes under shadow, and an unordered one under compare.';
export const HEADERS_NOTE = 'These do not count as differences, unless compare.headers names them or is ["*"].';

const MOST_NAMED = 3;

const number = (count: number): string => count.toLocaleString('en-US');
const pairsText = (count: number): string => (count === 1 ? '1 pair' : `${number(count)} pairs`);

const KINDS: Record<DifferenceKind, string> = {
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

/** The compared pairs that show how their route works. */
export const evidenceIn = ({ compared, turnedAway, bothFailed }: Counts): number => compared - turnedAway - bothFailed;

export function kindText({ kind, path, rehearsal, examples }: DifferenceGroup): string {
  const text = examples[0]?.unknown === 'not mapped' ? 'not in the mapping' : KINDS[kind];
  if (rehearsal !== 'state') return rehearsal ? `${text} in the answer to a rehearsal` : text;
  if (path === '$' && kind === 'extra') return 'still stored on modern after a rehearsal';
  return `${text} in the stored state after a rehearsal`;
}

/** Such as `200 ×41; legacy 200, modern 500 ×2; 401 (recorded 200) ×7`. */
export function statusText({ statuses }: RouteCounts): string {
  const texts = statuses.map(({ legacy, modern, recorded, count }) => {
    const both = legacy === modern ? legacy : `legacy ${legacy}, modern ${modern}`;
    return `${both}${recorded === undefined ? '' : ` (recorded ${recorded})`} ×${number(count)}`;
  });
  return texts.join('; ');
}

function onRoutes(routes: string[]): string {
  const more = routes.length - MOST_NAMED;
  return `on ${routes.slice(0, MOST_NAMED).join(', ')}${more > 0 ? ` and ${number(more)} more` : ''}`;
}

/** What the totals do not say. */
export function caveatsOf(report: Report): string[] {
  const sentence = (part: keyof Counts, text: (pairs: string, where: string) => string): string[] => {
    const routes = report.routes.filter((route) => route[part] > 0).sort((a, b) => b[part] - a[part]);
    return report[part] > 0 ? [text(pairsText(report[part]), onRoutes(routes.map(({ route }) => route)))] : [];
  };
  return [
    ...sentence(
      'turnedAway',
      (pairs, where) =>
        `Both sides turned away ${pairs} (401, 403, 429, a redirect to a login page or the like), ${where}: that is no evidence.`,
    ),
    ...sentence(
      'bothFailed',
      (pairs, where) => `Both sides failed with a 5xx in ${pairs}, ${where}: that is no evidence.`,
    ),
    ...sentence('departed', (pairs, where) => `Legacy departs from the recorded status in ${pairs}, ${where}.`),
    ...sentence('rehearsed', (pairs, where) => `Writes were rehearsed in ${pairs}, ${where}.`),
  ];
}

/** One line for each header and way of differing, however many routes show it. */
export function headerLinesOf({ headers }: Report): string[] {
  const alike = new Map<string, DifferenceGroup[]>();
  for (const group of headers) {
    const name = `${group.kind} ${group.path}`;
    alike.set(name, [...(alike.get(name) ?? []), group]);
  }
  return [...alike.values()].map((groups) => {
    const { path, kind, examples } = groups[0] as DifferenceGroup;
    const { legacy, modern } = examples[0] ?? {};
    const alone = kind === 'missing' ? `only legacy sends it, as ${legacy}` : `only modern sends it, as ${modern}`;
    const pairs = pairsText(groups.reduce((sum, { count }) => sum + count, 0));
    const how = kind === 'value' ? `legacy ${legacy}, modern ${modern}` : alone;
    return `${path.replace(/^header:/, '')}: ${how}; ${pairs} ${onRoutes(groups.map(({ route }) => route))}`;
  });
}
