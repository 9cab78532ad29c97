import { type HttpAnswer, headerValue, LimitError, TranslationError, type Translator } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { KeyResult, Match } from '../../routing/types.js';
import type { Tap } from '../../shadow/types.js';
import type { RoutingIntent } from '../../sync/types.js';
import { isSafe } from '../../upstream/call.js';
import { withoutHeaders } from '../../upstream/headers.js';
import type { AnswerHead, Outgoing } from '../../upstream/index.js';
import type { Exchange } from '../exchange.js';
import { type Forwarded, forward, type Handling } from '../forward.js';
import { Problem, problemOf } from '../problem.js';
import type { Facade, Migration } from '../types.js';

/** One try at a side. A held answer is in the legacy shape, unless it is `untranslatable`. */
export type Attempt = Forwarded & { side: Side; failed: boolean; untranslatable: boolean };

/** Modern's answers up to this size are held, so that legacy can still step in if one breaks off. */
const SMALL_ANSWER = 65_536;
const NO_BODY = Buffer.alloc(0);

const isEventStream = ({ headers }: AnswerHead): boolean =>
  headerValue(headers, 'content-type')?.startsWith('text/event-stream') === true;

/** A request on one of a migration's routes: the steps that reads, writes and creates share. */
export class RoutedRequest {
  readonly key: string | undefined;
  tap: Tap | undefined;
  /** Legacy may lack writes that were acknowledged before this request. */
  stale = false;
  private readonly translator: Translator | undefined;
  private forModern: Outgoing | TranslationError | undefined;

  constructor(
    readonly facade: Facade,
    readonly migration: Migration,
    readonly exchange: Exchange,
    readonly match: Match,
    readonly found: KeyResult,
  ) {
    this.key = found.state === 'found' ? found.key : undefined;
    this.translator = migration.translators.get(match.route);
  }

  /** Whether the request has a body that has not been read yet. */
  get streams(): boolean {
    return this.exchange.inbound.length !== 0 && this.exchange.body === undefined;
  }

  get translatesBody(): boolean {
    return this.translator?.needsRequestBody === true;
  }

  holdBody(): Promise<Buffer> {
    return this.exchange.holdBody(this.facade.config.limits.body);
  }

  /** Notes why a side was chosen, for the log. */
  choose(side: Side, reason: string): Side {
    this.exchange.reason = reason;
    return side;
  }

  /** Where the toggles send a request with this name, unless its route pins it to legacy. */
  wanted(name: string): Side {
    if (this.match.pinned) return this.choose('legacy', this.match.route.listed ? 'pinned' : 'unlisted');
    const { toggles } = this.migration;
    // Node builds `headers` on first use, and only an Unleash server's constraints look at them.
    const context = this.facade.config.unleash && this.exchange.arrival.request.headers;
    return this.choose(toggles.wanted(name, context), toggles.retired() ? 'retired' : 'dial');
  }

  /** `side`, or legacy if that is modern and the request cannot be translated. The body must be held if need be. */
  reachable(side: Side): Side {
    if (side === 'legacy') return side;
    this.forModern ??= this.translate();
    if (!(this.forModern instanceof TranslationError)) return side;
    if (this.migration.toggles.retired())
      throw new Problem(400, `The request cannot be served: ${this.forModern.message}.`);
    return this.choose('legacy', 'untranslatable');
  }

  intentFor(key: string): RoutingIntent {
    const wanted = this.wanted(key);
    const reachable = this.reachable(wanted);
    return {
      wanted: reachable,
      pinned: this.match.pinned || reachable !== wanted,
      deletes: this.match.kind === 'delete',
    };
  }

  /** Sends the request to one side, which must be `reachable`. With a deadline its answer is held, whatever it is. */
  async attempt(side: Side, deadline?: number): Promise<Attempt> {
    const { exchange, migration } = this;
    const outgoing = side === 'modern' ? (this.forModern as Outgoing) : this.asItCame();
    outgoing.body ??= exchange.outgoingBody();
    outgoing.deadline = deadline;
    const handling: Handling = { tap: this.tap, seeThrough: deadline !== undefined };
    if (deadline !== undefined) handling.hold = () => true;
    else if (side === 'modern') handling.hold = (head) => this.shouldHold(head);
    exchange.marks = this.facade.config.sideHeader ? ['x-strangler-side', side] : undefined;
    if (this.stale) exchange.marks = [...(exchange.marks ?? []), 'x-strangler-stale', '1'];

    const attempt = (await forward(exchange, migration.sides[side], outgoing, handling)) as Attempt;
    attempt.side = side;
    attempt.untranslatable = false;
    if (attempt.kind === 'failed') {
      attempt.failed = attempt.error.fault !== 'aborted';
      if (!attempt.failed) return attempt;
      exchange.trouble = `${side} failed: ${attempt.error.message}`;
    } else {
      const answer = attempt.kind === 'held' && side === 'modern' ? this.inLegacyShape(attempt.answer) : null;
      if (answer) Object.assign(attempt, { answer });
      attempt.untranslatable = answer === undefined;
      attempt.failed = attempt.untranslatable || attempt.status >= 500;
      if (side === 'modern' && attempt.status >= 500) exchange.trouble = `modern answered ${attempt.status}`;
    }
    migration.meter.attempt(side, attempt.status, attempt.milliseconds, attempt.failed);
    return attempt;
  }

  fallBack(): Side {
    this.migration.meter.fallback();
    return this.choose('legacy', 'fallback');
  }

  /** Gives the client what the last attempt came to. */
  conclude(attempt: Attempt): void {
    if (attempt.kind === 'failed' && attempt.failed) throw problemOf(attempt.error);
    if (attempt.kind !== 'held') return;
    const { answer, side } = attempt;
    if (attempt.untranslatable && answer.status < 500) {
      throw new Problem(502, `The upstream answered ${answer.status}, but its answer cannot be translated.`);
    }
    this.exchange.release(answer);
    this.tap?.head(side, answer);
    this.tap?.data(answer.body);
    this.tap?.end();
  }

  private asItCame(): Outgoing {
    const { method, url, headers } = this.exchange.inbound;
    const repeatable = this.match.kind === 'read' && isSafe(method);
    return {
      method,
      path: url,
      headers,
      body: undefined,
      deadline: undefined,
      repeatable,
      upgrade: this.exchange.arrival.upgrade,
    };
  }

  private shouldHold(head: AnswerHead): boolean {
    if (isEventStream(head)) return false;
    if (head.status >= 500 || this.translator?.needsAnswer) return true;
    const length = Number(headerValue(head.headers, 'content-length'));
    return this.match.kind === 'read' && length <= Math.min(SMALL_ANSWER, this.facade.config.limits.body);
  }

  private translate(): Outgoing | TranslationError {
    const outgoing = this.asItCame();
    try {
      const target = this.facade.router.toModern(this.match, this.key);
      if (!target) throw new TranslationError('path', "holds a value that cannot stand in modern's path");
      const { body } = this.exchange;
      const request = { method: target.method, path: target.path, headers: outgoing.headers, body: body ?? NO_BODY };
      const translated = this.translator?.request(request) ?? request;
      outgoing.method = translated.method;
      outgoing.path = translated.path;
      // A body that was replaced has a length of its own, which the connection writes.
      const replaced = translated.body !== request.body;
      const headers = replaced
        ? withoutHeaders(translated.headers, (name) => name === 'content-length')
        : translated.headers;
      outgoing.headers = [...headers, 'x-strangler-migration', this.migration.name];
      if (replaced) outgoing.body = translated.body;
      return outgoing;
    } catch (error) {
      if (!(error instanceof TranslationError)) throw error;
      this.migration.meter.translationFailure('request', error.field);
      this.exchange.trouble = `the request cannot be translated at ${error.field || 'its body'}`;
      return error;
    }
  }

  private inLegacyShape(answer: HttpAnswer): HttpAnswer | undefined {
    if (!this.translator?.needsAnswer) return answer;
    const { method, url, headers } = this.exchange.inbound;
    try {
      return this.translator.answer(answer, { method, path: url, headers });
    } catch (error) {
      // Whatever went wrong, a write's lease still has to be ended.
      const field = error instanceof TranslationError ? error.field : '';
      const why = error instanceof TranslationError || error instanceof LimitError ? error.message : String(error);
      this.migration.meter.translationFailure('response', field);
      this.exchange.trouble = `modern's answer cannot be translated: ${why}`;
      return undefined;
    }
  }
}
