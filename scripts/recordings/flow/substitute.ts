import { unescape as unescapeLeniently } from 'node:querystring';
import {
  type BodyLimits,
  type DecodedBody,
  decodeBody,
  encodeBody,
  type HttpRequest,
  isFields,
  isNumber,
  LimitError,
  numberFrom,
  sameValue,
  TranslationError,
  type Value,
  withoutHeaders,
} from '../../../acl/index.js';
import { isNumberText } from '../../../acl/values/numbers.js';
import type { Side } from '../../../config/values.js';
import type { Segment } from '../../../proxy/diff/rules.js';
import { lastNameOn, leavesOf, mapLeaves, textOf } from '../../../proxy/shadow/differences/leaves.js';
import { createReplacer, isDistinctive, isIdName } from '../../../proxy/shadow/differences/own-values.js';
import { toWire } from '../entry.js';
import type { CarriedValue, CarriedValues } from './carried-values.js';
import { basicOf, basicPartsOf } from './credentials.js';
import { isCredentialName, isVersionName, nounsIn, nounsOfField, nounsOfTarget, startsLikeLink } from './names.js';

const MULTIPART_FIELD = /(; name="([^"\r\n]*)"\r\n\r\n)([^\r\n]*)(?=\r\n--)/g;
/** In GraphQL: a field with its arguments, and one argument with a plain value. */
const CALL = /\b(\w+)\s*\(([^()]*)\)/g;
const ARGUMENT = /(?<![$\w])((\w+)\s*:\s*"?)([\w-]+)/g;
/** A path's segment: a value with a file's ending, or in OData's brackets. */
const SEGMENT = /^(?:(\w+)\('?)?(.*?)('?\)|\.[a-z]{2,5})?$/s;
const ENCODING = new Set(['content-encoding']);

const fieldOf = (name: string): string[] => name.split(/[[\]]+/).filter(Boolean);

function decoded(request: HttpRequest, limits: BodyLimits): DecodedBody | undefined {
  try {
    return request.body.length > 0 ? decodeBody(request, limits) : undefined;
  } catch (error) {
    if (error instanceof TranslationError || error instanceof LimitError) return undefined;
    throw error;
  }
}

/** Puts one side's own values into one recorded request. What holds none keeps every byte. */
export class Substitution {
  /** The values that the request turned out to hold. */
  readonly used = new Set<CarriedValue>();
  private readonly body: DecodedBody | undefined;
  /** What a field that is called only `id` is the ID of. */
  private readonly subjects: string[];
  private readonly replacer: ReturnType<typeof createReplacer>;

  constructor(
    private readonly request: HttpRequest,
    private readonly side: Side,
    private readonly carried: CarriedValues,
    limits: BodyLimits,
  ) {
    this.body = decoded(request, limits);
    const body = this.body ? leavesOf(this.body.value).map(({ text }) => text) : [request.body.toString()];
    const fields = isFields(this.body?.value) ? this.body.value : {};
    const called = [...(textOf(fields.query) ?? '').matchAll(CALL)].map(([, name]) => name as string);
    this.subjects = called.length > 0 ? nounsIn(called) : nounsOfTarget(request.path);
    const basic = request.headers.flatMap((text) => basicPartsOf(text) ?? []);
    const head = [request.path, ...request.headers, ...basic, ...Object.keys(fields)].join('\n');
    this.replacer = createReplacer(carried.distinctiveIn([head, unescapeLeniently(head), ...body].join('\n')));
  }

  /** A long value is replaced wherever it stands. `spell` is how this text holds a value. */
  private inText(text: string, spell: (value: string) => string = (value) => value): string {
    return this.replacer(text, (found) => {
      const value = this.carried.recordedAs(found)[0] as CarriedValue;
      this.used.add(value);
      return spell((value[this.side] ?? found).toWellFormed());
    });
  }

  /** A short one, such as `12`, only where the same kind of thing is named. */
  private whole(text: string, kinds: CarriedValue['kind'][], nouns: string[]): string | undefined {
    const known = this.carried.recordedAs(text).filter(({ kind }) => kinds.includes(kind));
    const value =
      known.find((each) => each.nouns.some((noun) => nouns.includes(noun))) ??
      known.find(({ fitsAnyNoun, kind }) => fitsAnyNoun || kind === 'credential');
    if (value) this.used.add(value);
    return value?.[this.side];
  }

  private inField(path: Segment[], text: string): string | undefined {
    const name = lastNameOn(path);
    if (isCredentialName(name)) return this.whole(text, ['credential'], []);
    if (isVersionName(name)) return this.whole(text, ['version'], this.subjects);
    const own = nounsOfField(path);
    // A field such as `article` holds an ID if it is named for the thing.
    if (!isIdName(name) && !this.carried.recordedAs(text).some(({ nouns }) => nouns.includes(own.at(-1) ?? '')))
      return undefined;
    return this.whole(text, ['id'], own.length > 0 ? own : this.subjects);
  }

  private inTarget(target: string): string {
    const [path = '', query] = target.split(/\?(.*)/s);
    const escaped = (value: string | undefined): string | undefined =>
      value && encodeURIComponent(value.toWellFormed());
    const segments = path.split('/').map((segment, at, all) => {
      const [, collection = all[at - 1] ?? '', stem = '', ending = ''] = SEGMENT.exec(segment) ?? [];
      const own = escaped(this.whole(unescapeLeniently(stem), ['id', 'credential'], nounsIn([collection])));
      const start = segment.slice(0, segment.length - stem.length - ending.length);
      return own ? start + own + ending : this.inText(segment, encodeURIComponent);
    });
    const pairs = query?.split('&').map((pair) => {
      const [name = '', text = ''] = pair.split(/=(.*)/s);
      const items = unescapeLeniently(text).split(',');
      const own = items.map((item) => this.inField(fieldOf(unescapeLeniently(name)), item));
      if (!own.some(Boolean)) return this.inText(pair, encodeURIComponent);
      return `${name}=${items.map((item, at) => escaped(own[at] ?? item)).join()}`;
    });
    return segments.join('/') + (pairs ? `?${pairs.join('&')}` : '');
  }

  private inCookie(pair: string): string {
    const [name = '', text = ''] = pair.split(/=(.*)/s);
    const own = isCredentialName(name) ? this.whole(text, ['credential'], []) : undefined;
    return own === undefined ? this.inText(pair, toWire) : `${name}=${toWire(own)}`;
  }

  private inGraphQl(query: string): string {
    return query.replace(CALL, (call, field: string) =>
      call.replace(
        ARGUMENT,
        (_, start: string, name: string, text: string) =>
          // A long value is replaced in the whole text, and must not be replaced twice.
          start + (isDistinctive(text) ? text : (this.inField([field, name], text) ?? text)),
      ),
    );
  }

  /** A link or a GraphQL query says what a short value in it is the ID of. */
  private inLongerText(path: Segment[], text: string): string {
    if (lastNameOn(path) === 'query') return this.inText(this.inGraphQl(text));
    const own = this.inText(text);
    return own === text && startsLikeLink(text) ? this.inTarget(text) : own;
  }

  private inHeader(name: string, text: string): string {
    const [, scheme = '', value = ''] = /^(\w+ +)?(.*)$/s.exec(text) ?? [];
    if (/^cookie$/i.test(name))
      return text
        .split(';')
        .map((pair) => this.inCookie(pair))
        .join(';');
    const basic = basicPartsOf(text);
    const parts = basic?.map((part) => this.whole(part, ['credential'], []) ?? this.inText(part));
    if (parts) return `${parts}` === `${basic}` ? text : basicOf(parts);
    const own = this.inField([/^if-match$/i.test(name) ? 'etag' : name], value);
    return own === undefined ? this.inText(text, toWire) : scheme + toWire(own);
  }

  private inLeaf(leaf: Value, path: Segment[]): Value {
    const text = textOf(leaf);
    const own = text === undefined ? undefined : (this.inField(path, text) ?? this.inLongerText(path, text));
    if (own === undefined || own === text) return leaf;
    return isNumber(leaf) && isNumberText(own) ? numberFrom(own) : own;
  }

  apply(): HttpRequest {
    const { method, path, body } = this.request;
    const headers = this.request.headers.map((text, at, all) =>
      at % 2 === 1 ? this.inHeader(all[at - 1] as string, text) : text,
    );
    const head = { method, path: this.inTarget(path), headers };
    if (this.body) {
      const filled = mapLeaves(this.body.value, (leaf, at) => this.inLeaf(leaf, at));
      const value = isFields(filled)
        ? Object.fromEntries(Object.entries(filled).map(([name, field]) => [this.inText(name), field]))
        : filled;
      if (sameValue(value, this.body.value)) return { ...head, body };
      return { ...head, headers: withoutHeaders(headers, ENCODING), body: encodeBody(value, this.body.contentType) };
    }
    const text = this.inText(body.toString('latin1'), toWire).replace(
      MULTIPART_FIELD,
      (part, start: string, name: string, value: string) => {
        const own = this.inField(fieldOf(name), value);
        return own === undefined ? part : start + toWire(own);
      },
    );
    return { ...head, body: Buffer.from(text, 'latin1') };
  }
}
