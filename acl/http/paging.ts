import { TranslationError } from '../errors.js';
import type { PagingSide, PagingSpec } from '../spec/paging.js';

/** A run of a list's items. */
export interface Page {
  offset: number;
  size: number;
}

const queryName = (places: string[] | undefined): string | undefined =>
  places?.find((place) => place.startsWith('query.'))?.slice('query.'.length);

export const queryNamesOf = ({ page, offset, size }: PagingSide): string[] =>
  [page, offset, size].flatMap((places) => queryName(places) ?? []);

const queryOf = (path: string): string => path.replace(/^[^?]*\??/, '');

/** The page that a client asks for. Only legacy knows what it makes of `page=0` or `size=all`, so those are refused. */
export function askedPage(legacy: PagingSide, path: string): Page {
  const query = new URLSearchParams(queryOf(path));
  const read = (places: string[] | undefined, least: number): number | undefined => {
    const name = queryName(places);
    const [text, another] = name === undefined ? [] : query.getAll(name);
    if (text === undefined) return undefined;
    if (another === undefined && /^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw new TranslationError(`query.${name}`, `is not one whole number from ${least} up`);
  };
  const given = read(legacy.size, 1) ?? legacy.defaultSize;
  if (given === undefined) {
    throw new TranslationError(
      `query.${queryName(legacy.size)}`,
      'is missing, and paging.legacy.defaultSize is not set',
    );
  }
  const size = Math.min(given, legacy.maxSize ?? given);
  const { firstPage } = legacy;
  const offset = legacy.page
    ? ((read(legacy.page, firstPage) ?? firstPage) - firstPage) * size
    : read(legacy.offset, 0);
  return { offset: offset ?? 0, size };
}

/** The smallest page of modern's that holds all of the one asked for. */
export function coveringPage(modern: PagingSide, asked: Page): Page {
  const fixed = modern.size ? undefined : modern.defaultSize;
  const largest = fixed ?? Math.min(modern.maxSize ?? Number.POSITIVE_INFINITY, asked.size + 1000);
  for (let size = fixed ?? asked.size; size <= largest; size++) {
    const offset = modern.page ? asked.offset - (asked.offset % size) : asked.offset;
    if (offset + size >= asked.offset + asked.size) return { offset, size };
  }
  throw new TranslationError('query', "asks for items that no one page of modern's holds");
}

/** What a side calls this page, by setting. */
export function numbersOf(
  { firstPage }: PagingSide,
  { offset, size }: Page,
): Record<'page' | 'offset' | 'size', number> {
  return { page: Math.floor(offset / size) + firstPage, offset, size };
}

/** A path without these query names. The rest keeps its bytes. */
export function withoutQueryNames(path: string, names: readonly string[]): string {
  const isKept = (pair: string): boolean =>
    pair !== '' && !names.includes([...new URLSearchParams(pair).keys()][0] ?? '');
  const kept = queryOf(path).split('&').filter(isKept);
  return path.replace(/\?.*/s, '') + (kept.length > 0 ? `?${kept.join('&')}` : '');
}

/** A path that asks a side for this page. */
export function withPage(path: string, side: PagingSide, page: Page): string {
  const pairs = Object.entries(numbersOf(side, page)).flatMap(([setting, number]) => {
    const name = queryName(side[setting as 'page']);
    return name === undefined ? [] : [`${encodeURIComponent(name)}=${number}`];
  });
  const rest = withoutQueryNames(path, queryNamesOf(side));
  return `${rest}${rest.includes('?') ? '&' : '?'}${pairs.join('&')}`;
}

/** Wraps the translation of the rest of a query, which never sees either side's paging. */
export function pagedQuery(
  { legacy, modern }: PagingSpec,
  translateRest: ((path: string) => string) | undefined,
): (path: string, clientsQuery: string | undefined) => string {
  return (path, clientsQuery) => {
    const page = coveringPage(modern, askedPage(legacy, clientsQuery ?? path));
    const rest = withoutQueryNames(path, queryNamesOf(legacy));
    return withPage(translateRest?.(rest) ?? rest, modern, page);
  };
}
