import type { RawHeaders } from '../../acl/index.js';
import type { Ownership } from '../sync/types.js';
import type { AnswerHead, Outgoing, Receiver, Transfer, UpstreamError } from '../upstream/index.js';
import type { Exchange } from './exchange.js';
import { type Destination, type Forwarded, forward, type Handling } from './forward.js';

/** A body up to this size is read first, so that a slow client does not keep capture waiting. */
const SMALL_BODY = 1024 * 1024;

/** Keeps an answer from its receiver until `wait` has ended. */
class DelayedAnswer implements Receiver {
  transfer: Transfer | undefined;
  /** For how long, in milliseconds. */
  delay = 0;
  private queue: (() => void)[] | undefined = [];
  private flowing = true;

  constructor(
    private readonly receiver: Receiver,
    private readonly wait: () => Promise<unknown>,
  ) {}

  interim(head: AnswerHead): void {
    this.receiver.interim?.(head);
  }

  head(head: AnswerHead): void {
    this.pass(() => this.receiver.head(head));
  }

  data(chunk: Buffer): boolean {
    this.pass(() => {
      this.flowing = this.receiver.data(chunk);
    });
    return this.flowing && !this.queue;
  }

  end(trailers: RawHeaders): void {
    this.pass(() => this.receiver.end(trailers));
  }

  fail(error: UpstreamError): void {
    this.pass(() => this.receiver.fail(error));
  }

  private pass(event: () => void): void {
    if (!this.queue) event();
    else if (this.queue.push(event) === 1) void this.release(this.queue);
  }

  private async release(queue: (() => void)[]): Promise<void> {
    const since = performance.now();
    await this.wait();
    this.delay = performance.now() - since;
    this.queue = undefined;
    for (const event of queue) event();
    if (this.flowing) this.transfer?.resume();
  }
}

/**
 * Forwards a write to legacy that may change any entity of these ledgers. It follows their earlier writes, and what it
 * changed is in the ledgers before the client hears of it. The body is taken from the exchange.
 */
export async function forwardUnkeyed(
  ledgers: readonly Ownership[],
  exchange: Exchange,
  legacy: Destination,
  outgoing: Outgoing,
  handling: Handling,
): Promise<Forwarded> {
  if ((exchange.inbound.length ?? Number.POSITIVE_INFINITY) <= SMALL_BODY && exchange.streams) {
    await exchange.holdBody(SMALL_BODY);
  }
  const writes = await Promise.all(ledgers.map((ledger) => ledger.beginUnkeyedWrite()));
  await Promise.all(writes.map((write) => write.sending()));
  let ending: Promise<unknown> | undefined;
  const end = (): Promise<unknown> => (ending ??= Promise.all(writes.map((write) => write.end())));

  let delayed: DelayedAnswer | undefined;
  function send(request: Outgoing, receiver: Receiver): Transfer {
    delayed = new DelayedAnswer(receiver, end);
    delayed.transfer = legacy.upstream.send(request, delayed);
    return delayed.transfer;
  }
  const destination = handling.hold ? legacy : { ...legacy, upstream: { ...legacy.upstream, send } };
  outgoing.body = exchange.outgoingBody();
  const result = await forward(exchange, destination, outgoing, handling);
  await end();
  result.milliseconds -= delayed?.delay ?? 0;
  return result;
}
