import type { DecodedBody, RawHeaders } from '../../../../acl/index.js';
import { type BodyLimits, decodeBody, type HttpAnswer, headerValue, mediaType } from '../../../../acl/index.js';
import type { RequestLine } from '../../../../config/sections/request-line.js';
import type { Endpoints } from '../../../../config/sections/sync.js';
import { PLACEHOLDER, placeholdersOf } from '../../../../config/template.js';
import type { Side } from '../../../../config/values.js';
import { fillTemplate } from '../../../routing/index.js';
import { type Call, type Caller, UpstreamError } from '../../../upstream/types.js';
import { faultOfAnswer, faultOfError, SideFault } from '../fault.js';
import type { KeyFormat, KeyParts } from '../key-format.js';

export interface RequestOptions {
  side: Side;
  endpoints: Endpoints;
  caller: Caller;
  limits: BodyLimits;
  keys: KeyFormat;
}

export function nameOf(call: Call): string {
  return `${call.method} ${call.path}`;
}

/** Makes and sends the proxy's own requests to one side. */
export class Requests {
  private readonly fixed: RawHeaders;
  /** Headers that hold a part of the key. */
  private readonly keyed: [name: string, template: string][];

  constructor(private readonly options: RequestOptions) {
    const headers = Object.entries(options.endpoints.headers);
    this.keyed = headers.filter(([, value]) => this.partsIn(value).length > 0);
    this.fixed = ['x-strangler-copy', '1', ...headers.filter((header) => !this.keyed.includes(header)).flat()];
    if (headerValue(this.fixed, 'accept') === undefined) this.fixed.push('accept', 'application/json, */*;q=0.8');
  }

  about(key: string, { method, path }: RequestLine): Call {
    const parts = this.options.keys.partsOf(key);
    return { method, path: fillTemplate(path, { key, ...parts }), headers: this.headersWith(parts) };
  }

  /** A header is left out if it needs a part that is not given, as for a list of all tenants. */
  headersWith(parts: KeyParts): RawHeaders {
    const headers = [...this.fixed];
    for (const [name, template] of this.keyed) {
      if (!this.partsIn(template).every((part) => Object.hasOwn(parts, part))) continue;
      const value = template.replace(PLACEHOLDER, (text, part) =>
        Object.hasOwn(parts, part) ? `${parts[part]}` : text,
      );
      headers.push(name, Buffer.from(value).toString('latin1'));
    }
    return headers;
  }

  send(call: Call): Promise<HttpAnswer> {
    const { caller, limits, side } = this.options;
    return caller.call({ maxBody: limits.body, ...call }).catch((error) => {
      throw error instanceof UpstreamError ? faultOfError(side, nameOf(call), error) : error;
    });
  }

  /** The body of an answer that must be a 200. */
  expect(call: Call, answer: HttpAnswer): DecodedBody {
    const { side } = this.options;
    if (answer.status !== 200) throw faultOfAnswer(side, nameOf(call), answer);
    try {
      return this.decode(answer);
    } catch (error) {
      const page = /html/.test(headerValue(answer.headers, 'content-type') ?? '');
      const advice = page ? `; if it is a login page, check the credentials in sync.${side}.headers` : '';
      throw new SideFault(
        side,
        `${side}'s answer to ${nameOf(call)} cannot be read: ${(error as Error).message}${advice}`,
        {
          status: 200,
        },
      );
    }
  }

  decode(answer: HttpAnswer): DecodedBody {
    return decodeBody(answer, this.options.limits, mediaType(this.options.endpoints.contentType).charset);
  }

  private partsIn(template: string): string[] {
    return placeholdersOf(template).filter((name) => this.options.keys.names.includes(name));
  }
}
