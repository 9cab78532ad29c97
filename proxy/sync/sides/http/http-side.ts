import {
  type BodyLimits,
  decodeBody,
  encodeBody,
  type Fields,
  getPath,
  type HttpAnswer,
  headerValue,
  mediaType,
  type RawHeaders,
  setPath,
  type Value,
} from '../../../../acl/index.js';
import type { RequestLine } from '../../../../config/sections/request-line.js';
import type { Endpoints } from '../../../../config/sections/sync.js';
import type { Side } from '../../../../config/values.js';
import { fillTemplate } from '../../../routing/index.js';
import { type Call, type Caller, UpstreamError } from '../../../upstream/types.js';
import { messageOf } from '../../context.js';
import { DOUBTFUL_STATUSES, excerpt, faultOfAnswer, faultOfError, SideFault } from '../fault.js';
import type { CallKind, Health } from '../health.js';
import type { EntitySide, Listing, PreparedWrite, Reading } from '../side.js';
import { HttpListing } from './listing.js';

const RECENT_KEYS = 3;

export interface HttpSideOptions {
  side: Side;
  endpoints: Endpoints;
  caller: Caller;
  health: Health;
  limits: BodyLimits;
  /** Milliseconds that a write to this side may take. */
  timeout: number;
  urls: string[];
  normalise(key: string): string;
}

/** Reads and writes whole entities on one side, with the proxy's own credentials. */
export class HttpSide implements EntitySide {
  readonly side: Side;
  readonly address: string;
  readonly absenceIsCertain = false;
  readonly endpoints: Endpoints;
  readonly timeout: number;
  /** Keys that this side showed lately, newest first. */
  recent: string[] = [];
  readonly listing: Listing | undefined;
  private readType: string | undefined;
  private readonly headers: RawHeaders;

  constructor(private readonly options: HttpSideOptions) {
    this.side = options.side;
    this.endpoints = options.endpoints;
    this.timeout = options.timeout;
    const { list } = options.endpoints;
    const basePaths = options.urls.map((url) => new URL(url).pathname.replace(/\/$/, ''));
    this.address = `${options.urls.toSorted().join(' ')} ${options.endpoints.read.path.replace(/\?.*/, '')}`;
    this.listing = list && new HttpListing(this, list, basePaths, options.normalise);
    this.headers = ['x-strangler-copy', '1', ...Object.entries(options.endpoints.headers).flat()];
    if (headerValue(this.headers, 'accept') === undefined) this.headers.push('accept', 'application/json, */*;q=0.8');
  }

  /** The format in which this side gives its entities. */
  get format(): string {
    return this.readType ?? this.endpoints.contentType ?? 'application/json';
  }

  get formatKnown(): boolean {
    return (this.readType ?? this.endpoints.contentType) !== undefined;
  }

  /** Undefined where the side says that it has no such entity. */
  read(key: string): Promise<Reading | undefined> {
    return this.watched(key, 'read', async () => {
      const call = this.callTo(this.endpoints.read, key);
      const answer = await this.send(call);
      const rest = this.recent.filter((each) => each !== key);
      const decoded = answer.status === 404 || answer.status === 410 ? undefined : this.decode(call, answer);
      if (!decoded || this.saysGone(decoded.value)) {
        this.recent = rest;
        return undefined;
      }
      const { value, contentType } = decoded;
      const { envelope } = this.endpoints;
      const document = envelope ? getPath(value, envelope) : value;
      if (document === undefined || document === null || typeof document !== 'object') {
        const where = envelope ? ` under "${envelope}"` : '';
        throw new SideFault(this.side, `${this.side}'s answer to ${nameOf(call)} has no entity${where}`);
      }
      this.readType = contentType;
      this.recent = [key, ...rest.slice(0, RECENT_KEYS - 1)];
      this.options.health.succeeded(this.side, 'read', key);
      const etag = headerValue(answer.headers, 'etag');
      return { document, precondition: etag?.startsWith('"') ? etag : undefined };
    });
  }

  /** The call that replaces `found` with `document`; with no document, the one that deletes. */
  prepare(key: string, document: Value | undefined, found: Reading | undefined): PreparedWrite {
    const { read, write, insert, delete: remove, writeEnvelope, contentType = this.format } = this.endpoints;
    const line = document === undefined ? remove : found ? write : (insert ?? write);
    if (!line) throw new SideFault(this.side, `sync.${this.side}.delete is not configured`, { data: true });
    const call = this.callTo(line, key);
    // A side that honours preconditions cannot lose a change of its own between the read and this write.
    if (line.path === read.path && typeof found?.precondition === 'string')
      call.headers.push('if-match', found.precondition);
    if (line.path === read.path && !found && !this.endpoints.gone) call.headers.push('if-none-match', '*');
    if (document !== undefined) {
      const wrapped: Fields = {};
      if (writeEnvelope) setPath(wrapped, writeEnvelope, document);
      call.body = encodeBody(writeEnvelope ? wrapped : document, contentType);
      call.headers.push('content-type', contentType);
    }
    return { inserts: line === insert, send: async (deadline) => excerpt(await this.write(key, call, deadline)) };
  }

  async close(): Promise<void> {}

  private write(key: string, call: Call, deadline: number): Promise<HttpAnswer> {
    return this.watched(key, 'write', async () => {
      const answer = await this.send({ ...call, deadline });
      // Old applications answer a form with a redirect. The read-back decides whether the write took.
      const accepted = answer.status < 400 && !DOUBTFUL_STATUSES.has(answer.status);
      if (!accepted) throw faultOfAnswer(this.side, nameOf(call), answer);
      this.options.health.succeeded(this.side, 'write', key);
      return answer;
    });
  }

  /** One page of the `list` endpoint. */
  async page(method: string, path: string): Promise<{ value: Value; headers: RawHeaders }> {
    const call = { method, path, headers: this.headers };
    const answer = await this.send(call);
    return { value: answer.status === 204 ? [] : this.decode(call, answer).value, headers: answer.headers };
  }

  private saysGone(answer: Value): boolean {
    const { gone } = this.endpoints;
    const value = gone && getPath(answer, gone.field);
    if (value === undefined || value === null) return false;
    return gone?.equals === undefined || String(value) === String(gone.equals);
  }

  private callTo({ method, path }: RequestLine, key: string): Call {
    return { method, path: fillTemplate(path, { key }), headers: [...this.headers] };
  }

  private async send(call: Call): Promise<HttpAnswer> {
    try {
      return await this.options.caller.call({ maxBody: this.options.limits.body, ...call });
    } catch (error) {
      throw error instanceof UpstreamError ? faultOfError(this.side, nameOf(call), error) : error;
    }
  }

  private decode(call: Call, answer: HttpAnswer): { value: Value; contentType: string } {
    if (answer.status !== 200) throw faultOfAnswer(this.side, nameOf(call), answer);
    try {
      return decodeBody(answer, this.options.limits, mediaType(this.endpoints.contentType).charset);
    } catch (error) {
      throw new SideFault(this.side, `${this.side}'s answer to ${nameOf(call)} cannot be read: ${messageOf(error)}`);
    }
  }

  private async watched<T>(key: string, kind: CallKind, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof SideFault) this.options.health.failed(key, kind, error);
      throw error;
    }
  }
}

function nameOf(call: Call): string {
  return `${call.method} ${call.path}`;
}
