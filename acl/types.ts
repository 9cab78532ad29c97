import type { LosslessNumber } from 'lossless-json';

/** A decoded payload. A number is a LosslessNumber wherever a double would change its text. */
export type Value = null | boolean | string | number | LosslessNumber | Value[] | Fields;
export interface Fields {
  [name: string]: Value;
}

/** Header names and values in turn, as Node's `rawHeaders`: one character for each byte. */
export type RawHeaders = string[];

export interface Message {
  headers: RawHeaders;
  body: Buffer;
}

export interface HttpRequest extends Message {
  method: string;
  /** The path with its query, as on the wire. */
  path: string;
}

export interface HttpAnswer extends Message {
  status: number;
  statusText: string;
}

export interface BodyLimits {
  /** Bytes, also after decompression. */
  body: number;
  nesting: number;
}

/** One step into a payload: a field's name, or an index in a list. */
export type Step = string | number;

/** The names that the configuration expects inside one XML element. With none, it expects text. */
export interface ExpectedNames {
  names: readonly string[];
  /** The namespaces that the configuration declares at this element, by prefix. */
  declared?: Readonly<Record<string, string>>;
  /** Undefined where what is inside is left as it came. */
  inside(name: string): ExpectedNames | undefined;
}

/** How a legacy payload's fields stand to a mapping. */
export interface FieldCoverage {
  /** It has a field that the mapping lists, or the mapping can use any. */
  listed: boolean;
  /** Those that are dropped because `unmapped` is not set. A path has no indexes. */
  unlisted: { path: string[]; value: Value }[];
}

/** A two-way translation. Given an array it maps each item. Throws TranslationError, which names the field. */
export interface Mapping {
  /** A `partial` payload names only the fields that change, so it gets no defaults. */
  toModern(legacy: Value, options?: { partial: boolean }): Value;
  toLegacy(modern: Value): Value;
  /**
   * Lays a state in the legacy shape over one side's document, and changes neither. Fields that only that side knows
   * survive, also inside array items; a field that the mapping covers and the state lacks goes.
   */
  overlay(side: 'legacy' | 'modern', state: Value, document: Value | undefined): Value;
  /**
   * One spelling for all that the mapping takes to be the same: null and absent, line endings, the zeros that end an
   * SQL time. For a payload in the legacy shape, unless `side` says otherwise.
   */
  normalise(payload: Value, side?: 'legacy' | 'modern'): Value;
  /** Whether `toLegacy` never writes this path, so that its absence says nothing of modern. */
  omits(path: readonly Step[]): boolean;
  /** `path` is where the payload stands in its body. */
  coverage(legacy: Value, path: string[]): FieldCoverage;
  /** It drops what it does not list, and only because `unmapped` is not set. */
  readonly dropsUnasked: boolean;
  /** Of the legacy shape; undefined where no field is listed. */
  readonly names: ExpectedNames | undefined;
}

export type Mappings = ReadonlyMap<string, Mapping>;

/** What routing read from the client's request. */
export interface Matched {
  /** As the client sent it, with its `?`. */
  readonly query: string;
  /** The values of the route's `:name` parts. */
  readonly params: Readonly<Record<string, string>>;
}

export interface TranslatedRequest extends HttpRequest {
  /** The fields that were dropped because the mapping neither lists them nor sets `unmapped`. */
  unmapped?: string[];
}

/** One route's translation of whole messages. Both directions throw TranslationError or LimitError. */
export interface Translator {
  /** False where a request's body may be streamed to modern untouched. */
  readonly needsRequestBody: boolean;
  /** False where modern's answer may be streamed to the client untouched. */
  readonly needsAnswer: boolean;
  /** Query names, body, and the headers that describe the body. `request.path` is already modern's path. */
  request(request: HttpRequest, matched?: Matched): TranslatedRequest;
  /** Modern's answer as legacy would have given it to `asked`, the client's own request. */
  answer(answer: HttpAnswer, asked: Omit<HttpRequest, 'body'>): HttpAnswer;
  /** For a streamed answer, where some route has a `to` with `*`: turns back the paths in its headers, as `answer` does. */
  readonly relocate?: ((answered: RawHeaders, asked: RawHeaders) => RawHeaders) | undefined;
  /** Whether the route's mapping never writes this path of an answer with this status, both in legacy's terms. */
  omits(path: readonly Step[], status: number): boolean;
}
