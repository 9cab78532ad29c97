import { getPath, headerValue, isFields, isNumber, type RawHeaders, type Value } from '../../../../acl/index.js';
import type { Endpoints } from '../../../../config/sections/sync.js';
import { fillTemplate } from '../../../routing/index.js';
import { SideFault } from '../fault.js';
import { type EntitySide, type KeyPage, type Listing, type Position, TOP } from '../side.js';

type List = NonNullable<Endpoints['list']>;

interface PageSource extends Pick<EntitySide, 'side' | 'format'> {
  page(method: string, path: string): Promise<{ value: Value; headers: RawHeaders }>;
}

/** Pages through the keys that a side's `list` endpoint gives. */
export class HttpListing implements Listing {
  private readonly style: 'page' | 'offset' | 'cursor' | 'link';

  constructor(
    private readonly client: PageSource,
    private readonly list: List,
    private readonly basePaths: string[],
    private readonly normalise: (key: string) => string,
  ) {
    const styles = ['page', 'offset', 'cursor'] as const;
    this.style = styles.find((style) => new RegExp(`:${style}\\b`).test(list.request.path)) ?? 'link';
  }

  /** Whether a delete during the listing can shift an item onto a page that was already read. */
  get shifts(): boolean {
    return this.style !== 'cursor';
  }

  async page(at: Position): Promise<KeyPage<Position>> {
    let answer: { value: Value; headers: RawHeaders };
    try {
      answer = await this.client.page(this.list.request.method, this.pathAt(at));
    } catch (error) {
      if (await this.isPastTheEnd(error, at)) return { keys: [], next: undefined };
      throw error;
    }
    const given = this.itemsOf(answer.value).map((item) => this.keyOf(item));
    const previous = `${given[0]} ${given.at(-1)}`;
    const repeats = given.length > 0 && previous === at.previous;
    const next = { pages: at.pages + 1, offset: at.offset + given.length, previous };
    const more = repeats ? undefined : this.onward(answer, given, at);
    return { keys: repeats ? [] : given.map(this.normalise), next: more && { ...next, ...more } };
  }

  /** Some applications answer 404 for the page after the last; one that is being deployed does so for the first too. */
  private async isPastTheEnd(error: unknown, at: Position): Promise<boolean> {
    const numbered = this.style === 'page' || this.style === 'offset';
    if (!numbered || at.pages === 0 || !(error instanceof SideFault) || error.facts.status !== 404) return false;
    await this.client.page(this.list.request.method, this.pathAt(TOP));
    return this.client.page(this.list.request.method, this.pathAt(at)).then(
      () => false,
      (again) => again instanceof SideFault && again.facts.status === 404,
    );
  }

  private pathAt({ pages, offset, cursor, link }: Position): string {
    if (link) return link;
    const { path } = this.list.request;
    const template = cursor === undefined ? path.replace(/([?&])[^?&=]*=:cursor\b&?/, '$1').replace(/[?&]$/, '') : path;
    const values = { page: String(this.list.firstPage + pages), offset: String(offset), cursor: cursor ?? '' };
    return fillTemplate(template, values);
  }

  private onward(
    { value, headers }: { value: Value; headers: RawHeaders },
    keys: string[],
    at: Position,
  ): Partial<Position> | undefined {
    const named = this.list.next === undefined ? undefined : textOf(getPath(value, this.list.next));
    if (this.style === 'link') {
      const link = this.list.next === undefined ? nextLink(headers) : named;
      const path = link && this.below(link, at);
      return path && path !== at.link ? { link: path } : undefined;
    }
    if (this.style !== 'cursor') return keys.length > 0 ? {} : undefined;
    const cursor = this.list.next === undefined ? keys.at(-1) : named;
    return cursor && cursor !== at.cursor ? { cursor } : undefined;
  }

  /** A link's path below the side's base. Its host is ignored: the proxy's credentials go to the side alone. */
  private below(link: string, at: Position): string {
    const base = `http://side${this.basePaths[0] ?? ''}${this.pathAt(at)}`;
    const { pathname, search } = new URL(link, base);
    const prefix = this.basePaths.find((path) => pathname.startsWith(`${path}/`)) ?? '';
    return pathname.slice(prefix.length) + search;
  }

  private itemsOf(value: Value): Value[] {
    if (this.list.items !== undefined) {
      const items = getPath(value, this.list.items);
      // XML cannot tell a list of one from an item, nor an empty list from no list.
      if (items !== undefined && items !== null && items !== '') return Array.isArray(items) ? items : [items];
      if (items !== undefined || !/json/.test(this.client.format)) return [];
      throw this.unusable(`has no "${this.list.items}"`, 'items');
    }
    if (Array.isArray(value)) return value;
    const [only, ...others] = isFields(value) ? Object.values(value).filter((field) => Array.isArray(field)) : [];
    if (only && others.length === 0) return only;
    throw this.unusable('does not show which field holds the items', 'items');
  }

  private keyOf(item: Value): string {
    const paths = typeof this.list.key === 'string' ? [this.list.key] : Object.values(this.list.key);
    const parts = paths.map((path) => textOf(getPath(item, path)));
    if (parts.every(Boolean)) return parts.join('/');
    throw this.unusable(`has an item without "${paths.join('" or "')}"`, 'key');
  }

  private unusable(what: string, option: string): SideFault {
    const { side } = this.client;
    return new SideFault(side, `${side}'s list ${what}; check sync.${side}.list.${option}`, { data: true });
  }
}

function textOf(value: Value | undefined): string | undefined {
  return typeof value === 'string' || (value !== undefined && isNumber(value)) ? String(value) : undefined;
}

/** The target of `rel="next"` (RFC 8288), from any of the Link headers. */
function nextLink(headers: RawHeaders): string | undefined {
  for (let index = 0; index < headers.length; index += 2) {
    const links = headerValue(headers.slice(index, index + 2), 'link') ?? '';
    for (const [, target, parameters = ''] of links.matchAll(/<([^>]*)>([^<]*)/g)) {
      if (/;\s*rel\s*=\s*(?:"(?:[^"]*\s)?next(?:\s[^"]*)?"|next\b)/i.test(parameters)) return target;
    }
  }
  return undefined;
}
