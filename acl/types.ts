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
}

export type Mappings = ReadonlyMap<string, Mapping>;

/** One route's translation of whole messages. Both directions throw TranslationError or LimitError. */
export interface Translator {
  /** False where a request's body may be streamed to modern untouched. */
  readonly needsRequestBody: boolean;
  /** False where modern's answer may be streamed to the client untouched. */
  readonly needsAnswer: boolean;
  /** Query names, body, and the headers that describe the body. `request.path` is already modern's path. */
  request(request: HttpRequest): HttpRequest;
  /** Modern's answer as legacy would have given it to `asked`, the client's own request. */
  answer(answer: HttpAnswer, asked: Omit<HttpRequest, 'body'>): HttpAnswer;
}
