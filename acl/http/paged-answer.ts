import { refuse, TranslationError } from '../errors.js';
import type { PagingSide, PagingSpec } from '../spec/paging.js';
import type { TranslatedRoute } from '../spec/route.js';
import type { HttpRequest, RawHeaders, Value } from '../types.js';
import { getAt, getPath, isFields, setAt, setPath, splitPath } from '../values/fields.js';
import { headerList, headerValue, withoutHeaders } from './headers.js';
import { askedPage, coveringPage, numbersOf, type Page, withPage } from './paging.js';
import { namesIn } from './unmapped.js';

const SETTINGS = ['page', 'offset', 'size', 'total', 'pages'] as const;
const RELATIONS = ['first', 'prev', 'next', 'last'] as const;
const LINK = /<[^>]*>(?:[^,"]|"[^"]*")*/g;
const PAGING_LINK = /;\s*rel\s*=\s*"?(?:[^";]*\s)?(first|prev(?:ious)?|next|last)\b/i;

/** The names at which a side's answer tells of its paging, in its `body` or in a `header`. */
export const answerPlaces = (side: PagingSide, place: string): string[] =>
  SETTINGS.flatMap((setting) => namesIn(place, side[setting] ?? []));

/** The path of the items in modern's body: its envelope, or the only list directly under that. */
function itemsPath(body: Value, envelope: string[]): string[] {
  const payload = getAt(body, envelope);
  if (Array.isArray(payload)) return envelope;
  const [name, another] = isFields(payload)
    ? Object.keys(payload).filter((field) => Array.isArray(payload[field]))
    : [];
  if (name !== undefined && another === undefined) return [...envelope, name];
  return refuse('has no one list of items for paging; say where it is in responseEnvelope.modern');
}

/** One answer of modern's to a paged request, on its way to becoming legacy's. Throws TranslationError. */
export class PagedAnswer {
  private readonly page: Page;
  private readonly fetched: Page;
  private total: number | undefined;
  private fetchedItems = 0;

  constructor(
    private readonly paging: PagingSpec,
    private readonly route: TranslatedRoute,
    private readonly answered: RawHeaders,
    private readonly asked: Omit<HttpRequest, 'body'>,
  ) {
    this.page = askedPage(paging.legacy, asked.path);
    this.fetched = coveringPage(paging.modern, this.page);
  }

  /** Modern's body, with only the items that the client asked for. */
  cut(body: Value): Value {
    const { modern } = this.paging;
    const { page, fetched } = this;
    const path = itemsPath(body, splitPath(this.route.responseEnvelope?.modern ?? ''));
    const items = getAt(body, path) as Value[];
    this.total = this.read(modern.total, body);
    this.fetchedItems = items.length;
    // A side that caps or ignores the size answers with other items than were meant, and does not say so.
    const due = this.total === undefined ? items.length : Math.max(this.total - fetched.offset, 0);
    if (
      items.length !== Math.min(due, fetched.size) ||
      (this.read(modern.size, body) ?? fetched.size) !== fetched.size
    ) {
      refuse(
        `holds ${items.length} items of a page of ${fetched.size}; if modern caps its pages, set paging.modern.maxSize`,
      );
    }
    const wanted = items.slice(page.offset - fetched.offset).slice(0, page.size);
    if (!isFields(body)) return wanted;
    setAt(body, path, wanted);
    for (const names of this.route.response === undefined ? answerPlaces(modern, 'body').map(splitPath) : []) {
      const parent = getAt(body, names.slice(0, -1));
      if (isFields(parent)) delete parent[names.at(-1) as string];
    }
    return body;
  }

  /** The translated body, with legacy's own figures in it. */
  withFigures(body: Value): Value {
    for (const [path, number] of this.figures('body')) {
      if (!isFields(body)) refuse(`is a list, with no place for ${path}; put the items under responseEnvelope.legacy`);
      setPath(body, path, number);
    }
    return body;
  }

  headers(headers: RawHeaders): RawHeaders {
    const { legacy, modern } = this.paging;
    const replaced = ['link', ...answerPlaces(modern, 'header'), ...answerPlaces(legacy, 'header')];
    const result = withoutHeaders(headers, new Set(replaced.map((name) => name.toLowerCase())));
    for (const [name, number] of this.figures('header')) result.push(name, String(number));
    const given: string[] = headerList(headers, 'link')?.match(LINK) ?? [];
    const links = [
      ...this.links(given.filter((link) => PAGING_LINK.test(link))),
      ...given.filter((link) => !PAGING_LINK.test(link)),
    ];
    if (links.length > 0) result.push('Link', links.join(', '));
    return result;
  }

  private read(places: string[] = [], body: Value): number | undefined {
    const [[field], [header]] = [namesIn('body', places), namesIn('header', places)];
    if (field === undefined && header === undefined) return undefined;
    const found =
      header === undefined ? getPath(body, field as string) : headerValue(this.answered, header.toLowerCase());
    // Content-Range has it after a slash, as in "items 0-24/319".
    const digits = /(?:^|\/)(\d{1,15})$/.exec(String(found).trim())?.[1];
    if (digits !== undefined) return Number(digits);
    throw new TranslationError(
      header === undefined ? (field as string) : `header.${header}`,
      'holds no number for paging',
    );
  }

  private figures(place: string): [name: string, number: number][] {
    const { total = 0, page } = this;
    const { legacy } = this.paging;
    const numbers = { ...numbersOf(legacy, page), total, pages: Math.ceil(total / page.size) };
    return SETTINGS.flatMap((setting) =>
      namesIn(place, legacy[setting] ?? []).map((name): [string, number] => [name, numbers[setting]]),
    );
  }

  private hasNext(moderns: string[]): boolean {
    const { page, fetched, total, fetchedItems } = this;
    const end = page.offset + page.size;
    if (total !== undefined) return end < total;
    if (fetched.offset + fetchedItems > end) return true;
    if (moderns.length === 0) return fetchedItems === fetched.size;
    return moderns.some((link) => PAGING_LINK.exec(link)?.[1]?.toLowerCase() === 'next');
  }

  private links(moderns: string[]): string[] {
    const { total, asked } = this;
    const { offset, size } = this.page;
    const { legacy } = this.paging;
    const offsets = {
      first: 0,
      prev: offset > 0 ? Math.max(offset - size, 0) : undefined,
      next: this.hasNext(moderns) ? offset + size : undefined,
      last: total === undefined ? undefined : Math.max(Math.ceil(total / size) - 1, 0) * size,
    };
    const first = (name: string): string | undefined => headerValue(asked.headers, name)?.split(',')[0]?.trim();
    const host = moderns.some((link) => !/^<https?:/i.test(link))
      ? undefined
      : (first('x-forwarded-host') ?? first('host'));
    const origin = host === undefined ? '' : `${first('x-forwarded-proto') ?? 'http'}://${host}`;
    return (legacy.link ?? (moderns.length > 0 ? RELATIONS : [])).flatMap((relation) => {
      const start = offsets[relation];
      if (start === undefined) return [];
      const url = origin + withPage(asked.path, legacy, { offset: start, size });
      return `<${url.replace(/[<>" ]/g, encodeURIComponent)}>; rel="${relation}"`;
    });
  }
}
