import { type HttpRequest, headerValue } from '../../acl/index.js';
import type { UpstreamConfig } from '../../config/sections/upstream.js';
import type { Side } from '../../config/values.js';
import { callWhole } from '../upstream/call.js';
import { createUpstream, type Transfer, type Upstream } from '../upstream/index.js';
import { createRelocate, type Relocate, relocateHeaders } from '../upstream/location.js';
import type { Caller } from '../upstream/types.js';
import type { SideAnswer } from './differences/types.js';

export interface CallLimits {
  /** By default the side's own. */
  timeout: number | undefined;
  maxBody: number;
  maxHeaderSize: number;
}

/** Connections to one side that carry comparisons alone. */
export class ComparedSide {
  private readonly upstream: Upstream;
  private readonly relocate: Relocate;
  private readonly transfers = new Set<Transfer>();
  private readonly timeout: number;

  constructor(
    private readonly side: Side,
    config: UpstreamConfig,
    private readonly limits: CallLimits,
  ) {
    // The comparisons have a cap of their own, and a breaker would turn a run of 5xx answers into no answers.
    const own = { ...config, maxInFlight: 0, breaker: undefined, health: undefined, headersTimeout: undefined };
    this.upstream = createUpstream(own, { maxHeaderSize: limits.maxHeaderSize });
    this.relocate = createRelocate(config.url);
    this.timeout = limits.timeout ?? config.timeout;
  }

  /** For `identity` and `permit`, which ask as they do on the live path. */
  get caller(): Caller {
    return this.upstream;
  }

  /** Rejects with UpstreamError. Unless `repeatable`, the request goes out at most once, whatever its method. `latest` cuts the deadline short. */
  async ask(request: HttpRequest, repeatable: boolean, latest = Infinity): Promise<SideAnswer> {
    let transfer: Transfer | undefined;
    const send: Upstream['send'] = (outgoing, receiver) => {
      transfer = this.upstream.send({ ...outgoing, repeatable }, receiver);
      this.transfers.add(transfer);
      return transfer;
    };
    const { method, path, body } = request;
    const headers = [...request.headers, 'x-strangler-shadow', '1'];
    const deadline = Math.min(latest, performance.now() + this.timeout);
    const { maxBody } = this.limits;
    const call = { method, path, headers, body: body.length > 0 ? body : undefined, maxBody, deadline };
    try {
      const answer = await callWhole({ send }, call, this.timeout);
      answer.headers = this.relocated(answer.headers, request);
      return { raw: this.side === 'modern', ...answer };
    } finally {
      if (transfer) this.transfers.delete(transfer);
    }
  }

  /** With the side's own address hidden, as a client would get them. */
  private relocated(headers: string[], request: HttpRequest): string[] {
    const secure = headerValue(request.headers, 'x-forwarded-proto')?.startsWith('https');
    const inbound = { host: headerValue(request.headers, 'host'), protocol: secure ? 'https' : 'http' } as const;
    return relocateHeaders(headers, this.relocate, inbound);
  }

  /** Gives up the requests under way. */
  close(): Promise<void> {
    for (const transfer of this.transfers) transfer.abort();
    return this.upstream.close();
  }
}
