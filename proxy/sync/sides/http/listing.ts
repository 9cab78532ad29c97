import { getPath, isFields, type Value } from '../../../../acl/index.js';
import type { Endpoints } from '../../../../config/sections/sync.js';
import { fillTemplate } from '../../../routing/index.js';
import { isSilence, SideFault } from '../fault.js';
import { nameOfFields } from '../key-fields.js';
import { type KeyFormat, type KeyParts, textOf } from '../key-format.js';
import { type KeyPage, type Listing, type Position, type SideAccess, TOP } from '../side.js';
import { type ListAnswer, nextLink, saysMore, totalOf } from './list-answer.js';
import type { Requests } from './requests.js';

type List = NonNullable<Endpoints['list']>;

export interface HttpListingOptions {
  access: Pick<SideAccess, 'side' | 'format'>;
  requests: Requests;
  list: List;
  urls: string[];
  keys: KeyFormat;
}

interface Page extends ListAnswer {
  keys: string[];
  /** The first and last key. */
  ends: string;
  /** These keys came before: the endpoint ignores the paging, or goes round. */
  repeats: boolean;
}

function combinations(each: Record<string, string[]>): KeyParts[] {
  return Object.entries(each).reduce<KeyParts[]>(
    (all, [name, values]) => all.flatMap((parts) => values.map((value) => ({ ...parts, [name]: value }))),
    [{}],
  );
}

/** Pages through the keys that a side's `list` endpoint gives, and notices where it ends too soon. */
export class HttpListing implements Listing {
  /** Whether a delete during the listing can shift an item onto a page that was already read. */
  readonly shifts: boolean;
  private readonly style: 'page' | 'offset' | 'cursor' | 'link';
  private readonly list: List;
  /** The list is read once for each of these. */
  private readonly slices: KeyParts[];

  constructor(private readonly options: HttpListingOptions) {
    const styles = ['page', 'offset', 'cursor'] as const;
    this.list = options.list;
    this.style = styles.find((style) => new RegExp(`:${style}\\b`).test(this.list.request.path)) ?? 'link';
    this.shifts = this.style !== 'cursor';
    this.slices = combinations(this.list.each ?? {});
  }

  async page(at: Position): Promise<KeyPage<Position>> {
    const page = await this.fetch(at).catch((error) => this.pastTheEnd(error, at));
    const keys = page && !page.repeats ? page.keys : [];
    const claimed = page && totalOf(page, this.list.total);
    const next: Position = { ...at, pages: at.pages + 1, offset: at.offset + keys.length };
    // The least total, since entities that were made during the walk need not have been met.
    if (claimed && claimed[0] < (at.claimed?.[0] ?? Infinity) && keys.length > 0) next.claimed = claimed;
    if (page && keys.length > 0) {
      next.previous = page.ends;
      // Kept from pages 1, 2, 4, 8…, which notices a circle of any length.
      if ((next.pages & at.pages) === 0) next.earlier = page.ends;
    }
    const more = page && !page.repeats ? this.onward(page, at) : undefined;
    if (more) return { keys, next: { ...next, ...more } };
    if (this.style === 'page' && !page?.repeats && (await this.hasItems(next)))
      return { keys, next, ...(!page && { brokenOff: `page ${this.list.firstPage + at.pages} answers 404` }) };
    const slice = (at.slice ?? 0) + 1;
    const brokenOff = this.faultOfEnd(page, next);
    // Either the paging is ignored, or the list is so short; only a usual page size suggests the first.
    const round = page?.repeats && at.pages === 1 && at.offset >= 10 && at.offset % 5 === 0;
    return {
      keys,
      next: slice < this.slices.length ? { ...TOP, slice } : undefined,
      ...(brokenOff && { brokenOff }),
      ...(round && { doubt: `its second page is the same ${at.offset} items as its first` }),
    };
  }

  private faultOfEnd(last: Page | undefined, { offset, claimed }: Position): string | undefined {
    if (claimed && offset < claimed[0]) {
      const otherwise = `if that is no count of items, set sync.${this.options.access.side}.list.total to none`;
      return `it gave ${offset} items, and its ${claimed[1]} says ${claimed[0]} (${otherwise})`;
    }
    if (last && saysMore(last)) return `it says that there is more after ${offset} items`;
    const promised = this.style === 'link' || this.list.next !== undefined || nextLink(last?.headers ?? []);
    return last?.repeats && promised ? `after ${offset} items its next page is one that it gave before` : undefined;
  }

  private async fetch(at: Position): Promise<Page> {
    const { requests } = this.options;
    const parts = this.slices[at.slice ?? 0] ?? {};
    const call = { method: this.list.request.method, path: this.pathAt(at), headers: requests.headersWith(parts) };
    const answer = await requests.send(call);
    const value = answer.status === 204 ? [] : requests.expect(call, answer).value;
    const items = answer.status === 204 ? [] : this.itemsOf(value);
    const keys = items.map((item) => this.keyOf(item, parts));
    const ends = `${keys[0]} ${keys.at(-1)}`;
    const repeats = keys.length > 0 && (ends === at.previous || ends === at.earlier);
    return { value, headers: answer.headers, items, keys, ends, repeats };
  }

  /** Some applications answer 404 for the page after the last; one that is being deployed does so for the first too. */
  private async pastTheEnd(error: unknown, at: Position): Promise<Page | undefined> {
    const isNotFound = (thrown: unknown): boolean => thrown instanceof SideFault && thrown.facts.status === 404;
    if ((this.style !== 'page' && this.style !== 'offset') || at.pages === 0 || !isNotFound(error)) throw error;
    await this.fetch({ ...TOP, slice: at.slice ?? 0 });
    return this.fetch(at).catch((again) => {
      if (!isNotFound(again)) throw again;
      return undefined;
    });
  }

  /** An application that filters after paging gives empty pages before the last. */
  private async hasItems(at: Position): Promise<boolean> {
    try {
      const { keys, repeats } = await this.fetch(at);
      return keys.length > 0 && !repeats;
    } catch (error) {
      if (!(error instanceof SideFault) || isSilence(error)) throw error;
      return false;
    }
  }

  private pathAt({ pages, offset, cursor, link, slice = 0 }: Position): string {
    if (link) return link;
    const { path } = this.list.request;
    const template = cursor === undefined ? path.replace(/([?&])[^?&=]*=:cursor\b&?/, '$1').replace(/[?&]$/, '') : path;
    const values = { page: String(this.list.firstPage + pages), offset: String(offset), cursor: cursor ?? '' };
    return fillTemplate(template, { ...this.slices[slice], ...values });
  }

  private onward({ value, headers, items }: Page, at: Position): Partial<Position> | undefined {
    const { next, key } = this.list;
    const named = next === undefined ? undefined : textOf(getPath(value, next));
    if (this.style === 'link') {
      const link = next === undefined ? nextLink(headers) : named;
      const path = link && this.below(link, at);
      return path && path !== at.link ? { link: path } : undefined;
    }
    if (this.style !== 'cursor') return items.length > 0 ? {} : undefined;
    const field = typeof key === 'string' ? key : (key[this.options.keys.names.at(-1) ?? ''] ?? '');
    const cursor = next === undefined ? textOf(getPath(items.at(-1), field)) : named;
    return cursor && cursor !== at.cursor ? { cursor } : undefined;
  }

  /** A link's path below the side's base. Its host is ignored: the proxy's credentials go to the side alone. */
  private below(link: string, at: Position): string {
    const basePaths = this.options.urls.map((url) => new URL(url).pathname.replace(/\/$/, ''));
    const { pathname, search } = new URL(link, `http://side${basePaths[0] ?? ''}${this.pathAt(at)}`);
    const prefix = basePaths.find((path) => pathname.startsWith(`${path}/`)) ?? '';
    return pathname.slice(prefix.length) + search;
  }

  private itemsOf(value: Value): Value[] {
    if (this.list.items !== undefined) {
      const items = getPath(value, this.list.items);
      // XML cannot tell a list of one from an item, nor an empty list from no list.
      if (items !== undefined && items !== null && items !== '') return Array.isArray(items) ? items : [items];
      if (items !== undefined || !/json/.test(this.options.access.format)) return [];
      throw this.unusable(`has no "${this.list.items}"`, 'items');
    }
    if (Array.isArray(value)) return value;
    const [only, ...others] = isFields(value) ? Object.values(value).filter((field) => Array.isArray(field)) : [];
    if (only && others.length === 0) return only;
    throw this.unusable('does not show which field holds the items', 'items');
  }

  private keyOf(item: Value, parts: KeyParts): string {
    const key = this.options.keys.keyIn(item, this.list.key, parts);
    if (key) return key;
    throw this.unusable(`has an item without "${nameOfFields(this.list.key)}"`, 'key');
  }

  private unusable(what: string, option: string): SideFault {
    const { side } = this.options.access;
    return new SideFault(side, `${side}'s list ${what}; check sync.${side}.list.${option}`, { data: true });
  }
}
