import { getPath, headerValue, type RawHeaders, type Value } from '../../../../acl/index.js';
import { textOf } from '../key-format.js';

export interface ListAnswer {
  value: Value;
  headers: RawHeaders;
  items: Value[];
}

const TOTAL_NAMES = ['total_count', 'totalCount', 'totalElements', 'total_entries', 'totalItems', 'total'];
const USUAL_TOTALS = [
  ...['header.x-total-count', 'header.x-total', 'header.x-wp-total'],
  ...['', 'meta.', 'pagination.'].flatMap((parent) => TOTAL_NAMES.map((name) => parent + name)),
];

/** A `total` beside items that each have one may add up their amounts. */
function isSum(total: number, items: Value[], place: string): boolean {
  const name = place.slice(place.lastIndexOf('.') + 1);
  const amounts = items.map((item) => Number(textOf(getPath(item, name))));
  return amounts.reduce((sum, amount) => sum + amount, 0) <= total;
}

/** How many items the answer says that the whole list has, and where it says so. */
export function totalOf(
  { value, headers, items }: ListAnswer,
  place: string | undefined,
): [number, string] | undefined {
  for (const each of place === 'none' ? [] : place ? [place] : USUAL_TOTALS) {
    const text = each.startsWith('header.')
      ? headerValue(headers, each.slice('header.'.length).toLowerCase())
      : textOf(getPath(value, each) ?? getPath(value, each.replace(/^body\./, '')));
    if (text && /^\d+$/.test(text.trim()) && (place || !isSum(Number(text), items, each))) return [Number(text), each];
  }
  return undefined;
}

export function saysMore({ value }: ListAnswer): boolean {
  return ['has_more', 'hasMore'].some((name) => getPath(value, name) === true);
}

/** The target of `rel="next"` (RFC 8288), from any of the Link headers. */
export function nextLink(headers: RawHeaders): string | undefined {
  for (let index = 0; index < headers.length; index += 2) {
    const links = headerValue(headers.slice(index, index + 2), 'link') ?? '';
    for (const [, target, parameters = ''] of links.matchAll(/<([^>]*)>([^<]*)/g)) {
      if (/;\s*rel\s*=\s*(?:"(?:[^"]*\s)?next(?:\s[^"]*)?"|next\b)/i.test(parameters)) return target;
    }
  }
  return undefined;
}
