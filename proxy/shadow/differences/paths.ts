import type { Segment } from '../../diff/rules.js';

const LONGEST_PATH = 300;

/** Names that are data, such as IDs and dates, would each make a group of their own. */
const isData = (name: string): boolean =>
  name.length > 64 ||
  /^[\d\s.:/+TZ-]*\d[\d\s.:/+TZ-]*$|\d{5}|^[^@]+@/.test(name) ||
  (name.length >= 8 && (name.match(/\d+/g)?.length ?? 0) >= 3);

export function clip(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1).toWellFormed()}…` : text;
}

function written(segment: Segment): string {
  if (typeof segment === 'number') return `[${segment}]`;
  return /^[^\s.[\]*"\p{C}]+$/u.test(segment) && segment !== '$' ? `.${segment}` : `[${JSON.stringify(segment)}]`;
}

const joined = (steps: string[]): string => clip(steps.join('').replace(/^\./, ''), LONGEST_PATH) || '$';

/** In the syntax of the rules. */
export const exactPath = (segments: Segment[]): string => joined(segments.map(written));

export function foldedPath(segments: Segment[]): string {
  return joined(
    segments.map((segment) => (typeof segment === 'number' ? '[*]' : isData(segment) ? '.*' : written(segment))),
  );
}
