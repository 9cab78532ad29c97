import { unescape as unescapeLeniently } from 'node:querystring';
import { type BodyLimits, type HttpAnswer, type HttpRequest, LimitError } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { FlowStep } from '../../../proxy/shadow/comparer.js';
import { type Leaf, lastNameOn } from '../../../proxy/shadow/differences/leaves.js';
import { leavesSent, SentValues } from '../../../proxy/shadow/differences/stamps.js';
import { type Entry, LARGEST_ENTRY, NO_BODY } from '../entry.js';
import { valuesIn } from './answer-values.js';
import { type CarriedValue, CarriedValues } from './carried-values.js';
import { CookieJars, cookiesSetBy } from './cookies.js';
import { ownValuesIn } from './learn.js';
import { isCredentialName } from './names.js';
import { textsSent, type Use } from './sent-texts.js';
import { Substitution } from './substitute.js';

/** How many requests ahead a value is looked for. */
const LOOKAHEAD = 200;
const MOST_SEEN = 200_000;
const SIGN_IN = /(?:log|sign)[-_]?(?:in|on)|session|auth(?!or)|token/i;

/** One recorded request, with each side's own values in it. */
export interface FollowedRequest extends Pick<FlowStep, 'secrets'> {
  requests: Record<Side, HttpRequest>;
  /** It holds a value that legacy gave out earlier, and modern did not. */
  modernLacksValue: boolean;
  learn(isWrite: boolean, ...answers: Parameters<FlowStep['learn']>): ReturnType<FlowStep['learn']>;
}

/** Carries what each side gives out in its answers into its later requests. Steps must come one at a time, in order. */
export class Flow {
  private readonly carried = new CarriedValues();
  private readonly jars = new CookieJars();
  private readonly ahead: Entry[] = [];
  private readonly texts = new WeakMap<HttpRequest, ReturnType<typeof textsSent>>();
  private readonly seen = new Set<string>();
  private wrote = false;
  /** The recording has shown an answer. */
  active = false;

  constructor(private readonly limits: BodyLimits) {}

  /** The same entries. From the first that has an answer, it reads ahead. */
  async *through(entries: AsyncIterable<Entry>): AsyncIterable<Entry> {
    const sizeOf = (entry: Entry): number =>
      'request' in entry ? entry.request.body.length + (entry.request.answer?.body.length ?? 0) : 0;
    let size = 0;
    let fault: unknown;
    try {
      for await (const entry of entries) {
        this.active ||= 'request' in entry && entry.request.answer !== undefined;
        this.ahead.push(entry);
        size += sizeOf(entry);
        while (this.ahead.length > (this.active ? LOOKAHEAD : 0) || size > LARGEST_ENTRY) {
          const next = this.ahead.shift() as Entry;
          size -= sizeOf(next);
          yield next;
        }
      }
    } catch (error) {
      fault = error;
    }
    // What was read before a file broke off is still compared.
    while (this.ahead.length > 0) yield this.ahead.shift() as Entry;
    if (fault) throw fault;
  }

  private leavesOf(request: HttpRequest): Leaf[] {
    try {
      return leavesSent(request, this.limits);
    } catch (error) {
      if (!(error instanceof LimitError)) throw error;
      return leavesSent({ ...request, body: NO_BODY }, this.limits);
    }
  }

  private textsIn(request: HttpRequest, use: Use = 'any'): ReadonlySet<string> {
    const texts = this.texts.get(request) ?? textsSent(request, this.leavesOf(request));
    this.texts.set(request, texts);
    return texts[use];
  }

  private usedLater(text: string, use?: Use): boolean {
    return this.ahead.some((entry) => 'request' in entry && this.textsIn(entry.request, use).has(text));
  }

  /** Whether later steps need what this one gives out, and it changes no data: it signs in, or fetches a form's token. */
  signsIn(request: HttpRequest, answer: HttpAnswer | undefined): boolean {
    const isRead = /^(GET|HEAD)$/.test(request.method);
    const hasPassword = (): boolean => this.leavesOf(request).some(({ path }) => /pass|pwd/i.test(lastNameOn(path)));
    if (!answer || !(isRead || (request.method === 'POST' && (SIGN_IN.test(request.path) || hasPassword()))))
      return false;
    if (!isRead || cookiesSetBy(answer.headers).length > 0) return true;
    const values = [...valuesIn(answer, this.limits).values()];
    return values.some(({ path, text }) =>
      this.usedLater(text, isCredentialName(lastNameOn(path)) ? 'any' : 'credential'),
    );
  }

  /** A script may send a cookie's value back in a header, against forged requests. */
  private carryCookies(answers: Record<Side | 'recorded', HttpAnswer | undefined>): void {
    for (const { name, value: recorded } of cookiesSetBy(answers.recorded?.headers ?? [])) {
      const of = (side: Side): string | undefined =>
        cookiesSetBy(answers[side]?.headers ?? []).find((cookie) => cookie.name === name)?.value;
      const legacy = of('legacy');
      if (!recorded || !legacy || (recorded.length < 8 && !isCredentialName(name))) continue;
      const modern = of('modern');
      this.carried.add({
        recorded: unescapeLeniently(recorded),
        legacy: unescapeLeniently(legacy),
        // Modern may call its cookie something else, which the jar sends.
        modern: unescapeLeniently(modern ?? recorded),
        name,
        kind: 'credential',
        nouns: [],
        fitsAnyNoun: true,
      });
    }
  }

  follow(request: HttpRequest, recorded: HttpAnswer | undefined): FollowedRequest {
    const { carried, limits } = this;
    const jar = this.jars.of(request, recorded?.headers ?? []);
    const legacy = new Substitution(request, 'legacy', carried, limits);
    const modern = new Substitution(request, 'modern', carried, limits);
    const requests = { legacy: jar.dress('legacy', legacy.apply()), modern: jar.dress('modern', modern.apply()) };
    const bothOf = (value: CarriedValue): string[] =>
      value.kind === 'credential' ? [value.legacy, value.modern ?? ''] : [];
    const secrets = [...legacy.used].flatMap(bothOf);
    const before = recorded ? valuesIn(recorded, limits) : new Map();
    let newTexts: Set<string> | undefined;

    const learn: FollowedRequest['learn'] = (isWrite, legacyAnswer, modernAnswer) => {
      this.wrote ||= isWrite;
      jar.take('legacy', legacyAnswer.headers);
      jar.take('modern', modernAnswer?.headers ?? []);
      this.carryCookies({ recorded, legacy: legacyAnswer, modern: modernAnswer });
      const texts = [...before.values()].map(({ text }) => text);
      const sent = this.textsIn(request);
      newTexts ??= new Set(texts.filter((text) => !this.seen.has(text) && !sent.has(text)));
      if (this.seen.size > MOST_SEEN) this.seen.clear();
      for (const text of [...texts, ...sent]) if (text.length <= 100) this.seen.add(text);

      const theirs = modernAnswer ? valuesIn(modernAnswer, limits) : new Map();
      // An error's fields are not the recorded answer's, whatever they are called.
      const asRecorded = ({ status }: HttpAnswer): boolean => status < 400 === (recorded?.status ?? 0) < 400;
      const learned = ownValuesIn(
        before,
        asRecorded(legacyAnswer) ? valuesIn(legacyAnswer, limits) : new Map(),
        modernAnswer && asRecorded(modernAnswer) ? theirs : new Map(),
        {
          method: request.method,
          path: request.path,
          isWrite,
          afterWrite: this.wrote,
          answer: legacyAnswer,
          sent: new SentValues(this.leavesOf(requests.legacy)),
          carried,
          usedLater: (text, use) => this.usedLater(text, use),
          seenBefore: (text) => !newTexts?.has(text),
        },
      );
      for (const value of learned) carried.add(value);
      const shown = [...theirs].flatMap(([place, { text }]) => [place, text]).join('\n');
      const own = carried.modernsIn(shown).filter(({ name }) => name !== 'header:etag');
      secrets.push(...own.flatMap(bothOf));
      return own.map(({ legacy, modern, name }) => ({ legacy, modern, name }));
    };
    const modernLacksValue = [...modern.used].some((value) => value.modern === undefined && value.kind !== 'version');
    return { requests, secrets, modernLacksValue, learn };
  }
}
