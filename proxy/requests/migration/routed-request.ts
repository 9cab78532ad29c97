import type { IncomingHttpHeaders } from 'node:http';
import {
  decodeBody,
  type Message,
  mediaType,
  TranslationError,
  type Translator,
  type Value,
} from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { Access, Clearance } from '../../guards/index.js';
import type { KeyResult, Match } from '../../routing/types.js';
import type { Tap } from '../../shadow/types.js';
import type { Exchange } from '../exchange.js';
import { Problem, retryLater } from '../problem.js';
import type { Facade, Migration } from '../types.js';
import { type ModernRequest, modernRequestOf } from './modern-request.js';
import { refusalOf } from './refusal.js';

/** A request on one of a migration's routes, with what decides its side. Reads, writes and creates share it. */
export class RoutedRequest {
  readonly key: string | undefined;
  readonly translator: Translator | undefined;
  /** As in MeteredRequest. */
  dialled: Side | undefined;
  tap: Tap | undefined;
  /** Legacy may lack writes that were acknowledged before this request. */
  stale = false;
  /** What `identity` and `permit` said, once they have been asked. */
  clearance: Clearance | undefined;
  private translation: ModernRequest | TranslationError | undefined;
  private admitted: Side | undefined;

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

  /** Node builds `headers` on first use, and only an Unleash server's constraints look at them. */
  get toggleContext(): IncomingHttpHeaders | undefined {
    return this.facade.config.unleash && this.exchange.arrival.request.headers;
  }

  /** The request for modern, once `reachable` has allowed it. */
  get forModern(): ModernRequest | undefined {
    return this.admitted === 'modern' ? (this.translation as ModernRequest) : undefined;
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
    const side = toggles.wanted(name, this.toggleContext);
    if (side === 'legacy' && this.isAlwaysWanted()) return this.dial('modern', 'always');
    return this.dial(side, toggles.retired() ? 'retired' : 'dial');
  }

  isAlwaysWanted(): boolean {
    const { config, toggles } = this.migration;
    if (!config.always || !toggles.alwaysInForce()) return false;
    return this.facade.router.always(this.match, this.key) !== undefined;
  }

  /** Notes a side that a toggle chose. */
  dial(side: Side, reason: string): Side {
    this.dialled = this.migration.access?.lacksPermit(this.match, this.key) ? undefined : side;
    return this.choose(side, reason);
  }

  /**
   * `side`, or legacy if that is modern and the request may not go there: legacy does not vouch for its caller, or it
   * cannot be translated. The body must be held if need be. Call it under no write lease, since `permit` waits for writes.
   */
  reachable(side: Side): Side | Promise<Side> {
    if (side === 'legacy') return side;
    const { access } = this.migration;
    return this.admitted ?? (access ? this.admitCaller(access) : this.admitTranslation());
  }

  /** What `identity` and `permit` say. Asks once, and neither counts nor rejects. */
  async clear(access: Access): Promise<Clearance> {
    this.clearance ??= await access.check(this.exchange.inbound, this.match, this.key);
    return this.clearance;
  }

  /** Translates once, and counts nothing. Throws LimitError. */
  translate(): ModernRequest | TranslationError {
    const { inbound, body } = this.exchange;
    try {
      this.translation ??= modernRequestOf(this.facade, this.match, this.key, inbound.headers, body);
    } catch (error) {
      if (!(error instanceof TranslationError)) throw error;
      this.translation = error;
    }
    return this.translation;
  }

  /** A body in the legacy shape, by default the client's; undefined if there is none, or it cannot be read. */
  decoded(message?: Message): Value | undefined {
    const { headers, body } = message ?? { headers: this.exchange.inbound.headers, body: this.exchange.body };
    if (!body?.length) return undefined;
    try {
      return decodeBody(
        { headers, body },
        this.facade.config.limits,
        mediaType(this.match.route.config.contentType).charset,
      ).value;
    } catch {
      return undefined;
    }
  }

  private async admitCaller(access: Access): Promise<Side> {
    const { meter, toggles, ownership } = this.migration;
    const clearance = await this.clear(access);
    if (clearance.state === 'granted') return this.admitTranslation();
    this.choose('legacy', clearance.state === 'failed' ? 'identity' : clearance.reason);
    if (clearance.state === 'failed') {
      meter.identityRefusal('unavailable');
      this.exchange.trouble = clearance.reason;
      throw retryLater('The upstream that knows who may make this request cannot be asked just now.');
    }
    if (clearance.state === 'refused') {
      meter.identityRefusal(clearance.reason === 'no caller' ? 'anonymous' : 'denied');
      if (toggles.retired()) throw refusalOf(this.exchange, this.migration.sides.legacy, clearance.answer);
    } else {
      this.dialled = undefined;
      if (ownership && toggles.retired()) {
        throw retryLater(
          `Only legacy can judge this request (${clearance.reason}), and its migration is retired.`,
          3600,
        );
      }
    }
    this.admitted = 'legacy';
    return 'legacy';
  }

  private admitTranslation(): Side {
    const translation = this.translate();
    if (translation instanceof TranslationError) {
      this.migration.meter.translationFailure('request', translation.field);
      this.exchange.trouble = `the request cannot be translated at ${translation.field || 'its body'}`;
      if (this.migration.toggles.retired()) {
        throw new Problem(400, `The request cannot be served: ${translation.message}.`);
      }
    }
    this.admitted = translation instanceof TranslationError ? this.choose('legacy', 'untranslatable') : 'modern';
    return this.admitted;
  }
}
