import {
  encodeBody,
  type Fields,
  getPath,
  type HttpAnswer,
  headerValue,
  type Mapping,
  mediaType,
  setPath,
  type Value,
} from '../../../../acl/index.js';
import type { RequestLine } from '../../../../config/sections/request-line.js';
import { placeholdersOf, splitQuery } from '../../../../config/template.js';
import type { Side } from '../../../../config/values.js';
import type { Clock } from '../../clock.js';
import { DOUBTFUL_STATUSES, excerpt, faultOfAnswer, SideFault } from '../fault.js';
import { textOf } from '../key-format.js';
import type { Listing, PreparedWrite, Reading, SideAccess, WriteAnswer } from '../side.js';
import { EveryUrl } from './every-url.js';
import { HttpListing } from './listing.js';
import { nameOf, type RequestOptions, Requests } from './requests.js';
import { bodyOf } from './write-body.js';

export interface HttpSideOptions extends RequestOptions {
  /** Milliseconds that a write to this side may take. */
  timeout: number;
  urls: string[];
  writeMapping: Mapping | undefined;
  clock: Clock;
  holdsKey(document: Value, key: string): boolean;
}

/** Reads and writes entities through one side's API, with the proxy's own credentials. */
export class HttpSide implements SideAccess {
  readonly side: Side;
  readonly address: string;
  readonly absenceIsCertain = false;
  readonly timeout: number;
  readonly urls: string[];
  readonly listing: Listing | undefined;
  private readType: string | undefined;
  private readonly requests: Requests;
  private readonly everyUrl: EveryUrl | undefined;

  constructor(private readonly options: HttpSideOptions) {
    const { side, urls, endpoints, keys, clock } = options;
    this.side = side;
    this.timeout = options.timeout;
    this.urls = urls;
    this.address = `${urls.toSorted().join(' ')} ${splitQuery(endpoints.read.path)[0]}`;
    this.requests = new Requests(options);
    this.everyUrl = urls.length > 1 ? new EveryUrl(urls, (key, url) => this.readAt(key, url), clock) : undefined;
    const { list } = endpoints;
    this.listing = list && new HttpListing({ access: this, requests: this.requests, list, urls, keys });
  }

  get format(): string {
    return this.readType ?? this.options.endpoints.contentType ?? 'application/json';
  }

  get formatKnown(): boolean {
    return (this.readType ?? this.options.endpoints.contentType) !== undefined;
  }

  read(key: string): Promise<Reading | undefined> {
    return this.everyUrl ? this.everyUrl.read(key) : this.readAt(key);
  }

  async readAt(key: string, url?: string): Promise<Reading | undefined> {
    const call = this.requests.about(key, this.options.endpoints.read);
    if (url !== undefined) call.url = url;
    const answer = await this.requests.send(call);
    if (answer.status === 404 || answer.status === 410) return undefined;
    const { value, contentType } = this.requests.expect(call, answer);
    if (this.saysGone(value)) return undefined;
    const { envelope } = this.options.endpoints;
    const document = envelope ? getPath(value, envelope) : value;
    if (document === undefined || document === null || typeof document !== 'object') {
      const where = envelope ? ` under "${envelope}"` : '';
      throw new SideFault(this.side, `${this.side}'s answer to ${nameOf(call)} has no entity${where}`, { status: 200 });
    }
    // An error page in another format must not change how the entities are written.
    if (contentType !== this.readType && (!this.readType || this.options.holdsKey(document, key)))
      this.readType = contentType;
    const etag = headerValue(answer.headers, 'etag');
    return { document, precondition: etag?.startsWith('"') ? etag : undefined };
  }

  async saysDeleted(key: string): Promise<boolean> {
    const { read, envelope, gone } = this.options.endpoints;
    if (!gone) return false;
    const call = this.requests.about(key, read);
    const answer = await this.requests.send(call);
    if (answer.status !== 200) return false;
    const { value } = this.requests.expect(call, answer);
    return this.saysGone(value) && this.options.holdsKey(getPath(value, envelope ?? '') ?? null, key);
  }

  prepare(key: string, document: Value | undefined, found: Reading | undefined, whole = false): PreparedWrite {
    const { read, write, insert, delete: remove, writeEnvelope, gone } = this.options.endpoints;
    const { contentType = this.format } = this.options.endpoints;
    const line = document === undefined ? remove : found ? write : (insert ?? write);
    if (!line) throw new SideFault(this.side, `sync.${this.side}.delete is not configured`, { data: true });
    const call = this.requests.about(key, line);
    // A side that honours preconditions cannot lose a change of its own between the read and this write.
    if (line.path === read.path && typeof found?.precondition === 'string')
      call.headers.push('if-match', found.precondition);
    if (line.path === read.path && !found && !gone) call.headers.push('if-none-match', '*');
    if (document !== undefined) {
      const body = this.bodyFor(key, line, document, whole ? undefined : found, contentType);
      if (body === undefined) return { inserts: false, send: async () => {} };
      const wrapped: Fields = {};
      if (writeEnvelope) setPath(wrapped, writeEnvelope, body);
      call.body = encodeBody(writeEnvelope ? wrapped : body, contentType);
      call.headers.push('content-type', contentType);
    }
    let answer: HttpAnswer | undefined;
    return {
      inserts: line === insert || (!found && document !== undefined && placeholdersOf(line.path).length === 0),
      send: async (deadline) => {
        call.deadline = deadline;
        answer = await this.requests.send(call);
        // Old applications answer a form with a redirect. The read-back decides whether the write took.
        if (answer.status >= 400 || DOUBTFUL_STATUSES.has(answer.status))
          throw faultOfAnswer(this.side, nameOf(call), answer);
      },
      said: () => (answer ? excerpt(answer) : ''),
      answer: () => (answer ? this.contentOf(answer, key) : {}),
    };
  }

  async close(): Promise<void> {}

  private bodyFor(
    key: string,
    line: RequestLine,
    document: Value,
    found: Reading | undefined,
    contentType: string,
  ): Value | undefined {
    const { endpoints, keys, writeMapping } = this.options;
    const spellings = (): string[] => [key, ...Object.values(keys.partsOf(key))];
    return bodyOf(document, found?.document, {
      mapping: writeMapping,
      changedOnly: endpoints.send === 'changed',
      isKey: (value) =>
        placeholdersOf(line.path).length === 0 && spellings().includes(keys.normalise(textOf(value) ?? '')),
      rooted: !endpoints.writeEnvelope && mediaType(contentType).format === 'xml',
      mergePatch: /merge-patch/i.test(contentType),
    });
  }

  private contentOf(answer: HttpAnswer, key: string): WriteAnswer {
    const { endpoints, keys } = this.options;
    const location = answer.status === 201 ? headerValue(answer.headers, 'location') : undefined;
    const segment = location && /([^/.?#]+)(\.\w+)?\/?([?#].*)?$/.exec(location)?.[1];
    const locatedKey = segment ? keys.keyIn(segment, '.', keys.partsOf(key)) : undefined;
    try {
      const value = answer.body.length > 0 ? this.requests.decode(answer).value : undefined;
      return { locatedKey, document: getPath(value, endpoints.envelope ?? endpoints.writeEnvelope ?? '') ?? value };
    } catch {
      return { locatedKey };
    }
  }

  private saysGone(answer: Value): boolean {
    const { gone } = this.options.endpoints;
    const value = gone && getPath(answer, gone.field);
    if (value === undefined || value === null) return false;
    return gone?.equals === undefined || String(value) === String(gone.equals);
  }
}
