import {
  type BodyLimits,
  decodeBody,
  decodeText,
  decompress,
  getAt,
  headerList,
  headerValue,
  isFields,
  type Message,
  mediaType,
  type Namespaces,
  parseMultipart,
  respellAlong,
  splitPath,
  TranslationError,
  type Value,
} from '../../acl/index.js';

/** What a route says about the reading of its bodies. */
export interface BodyRules {
  /** Of a body that names none. */
  readonly charset: string | undefined;
  readonly namespaces: Namespaces | undefined;
}

interface Decoded {
  value: Value;
  format: string;
  /** The text, where it is JSON. */
  json?: () => string;
  /** Why it had to be read as Latin-1, so that only ASCII in it can be believed. */
  guessed?: TranslationError;
  /** By field name, whether the text holds it more often than the value. */
  repeats: Map<string, boolean>;
}

/** A longer list is not taken apart, since each of its calls is matched like a request. */
export const MOST_CALLS = 10_000;

const JSON_STRING = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?/g;

function countFields(value: Value, name: string): number {
  if (!Array.isArray(value) && !isFields(value)) return 0;
  const own = isFields(value) && Object.hasOwn(value, name) ? 1 : 0;
  return Object.values(value).reduce((sum: number, inner) => sum + countFields(inner, name), own);
}

/** Of two JSON fields with one name some parsers keep the first and others the last; the text still shows both. */
function isRepeated(json: string, value: Value, name: string): boolean {
  if (!json.includes('\\') && json.indexOf(`"${name}"`) === json.lastIndexOf(`"${name}"`)) return false;
  let written = 0;
  for (const [, text = '', colon] of json.matchAll(JSON_STRING)) if (colon && JSON.parse(text) === name) written++;
  return written > countFields(value, name);
}

function repeats({ json, value, repeats: known }: Decoded, name: string): boolean {
  if (json && !known.has(name)) known.set(name, isRepeated(json(), value, name));
  return known.get(name) === true;
}

/** Some monoliths take a field's name in any case. */
function spellingsOf(parent: Value | undefined, name: string): string[] {
  return isFields(parent) ? Object.keys(parent).filter((other) => other.toLowerCase() === name.toLowerCase()) : [];
}

/** Every item at a path, through lists on the way and at its end. A form marks a list as `name[]`. */
function itemsAt(value: Value, [name, ...rest]: string[]): Value[][] {
  if (name === undefined) return [[value].flat()];
  if (Array.isArray(value)) return value.length === 0 ? [[]] : value.flatMap((item) => itemsAt(item, [name, ...rest]));
  const bare = name.replace(/\[\]$/, '');
  const names = [...spellingsOf(value, bare), ...spellingsOf(value, `${bare}[]`)];
  return names.flatMap((given) => itemsAt(getAt(value, [given]) as Value, rest));
}

/** A body that routing looks into, decoded once. What reads it throws TranslationError or LimitError. */
export class Body {
  constructor(
    private readonly message: Message,
    private readonly limits: BodyLimits,
    /** Which call of a batch this stands for. */
    private readonly index?: number,
    private readonly decodings = new Map<string | undefined, Decoded | Error>(),
    private readonly answers = new Map<object, boolean>(),
  ) {}

  /** Answers a question about the whole body once, however many calls of a batch ask it. */
  once(question: object, answer: () => boolean): boolean {
    if (!this.answers.has(question)) this.answers.set(question, answer());
    return this.answers.get(question) === true;
  }

  /** Uncompressed. */
  bytes(): Buffer {
    return decompress(this.message.body, headerList(this.message.headers, 'content-encoding'), this.limits.body);
  }

  /** Undefined for an empty body. */
  value(rules: BodyRules): { value: Value; format: string } | undefined {
    if (this.message.body.length === 0) return undefined;
    const { value, format } = this.decoded(rules.charset);
    return { value: this.index === undefined ? value : ((value as Value[])[this.index] as Value), format };
  }

  /** The calls of a batch: a JSON list at the top. */
  calls(rules: BodyRules): Body[] {
    const value = this.value(rules)?.value;
    if (!Array.isArray(value) || value.length > MOST_CALLS) return [];
    return value.map((_, index) => new Body(this.message, this.limits, index, this.decodings, this.answers));
  }

  /** The value at a path; more than one where servers could disagree on it. */
  values(path: string, rules: BodyRules): Value[] {
    const names = splitPath(path);
    const value = this.spelt(names, rules);
    const found = getAt(value, names);
    if (found === undefined) return [];
    const decoded = this.believed([found], rules);
    const twice = (name: string, depth: number): boolean =>
      spellingsOf(getAt(value, names.slice(0, depth)), name).length > 1 || repeats(decoded, name);
    return names.some(twice) ? [found, found] : [found];
  }

  /** All that stands at a path under any spelling of it; undefined where nothing does. */
  items(path: string, rules: BodyRules): Value[] | undefined {
    const names = splitPath(path);
    const value = this.spelt(names, rules);
    const lists = value === undefined ? [] : itemsAt(value, names);
    if (lists.length === 0) return undefined;
    const decoded = this.believed(lists.flat(), rules);
    if (names.some((name) => repeats(decoded, name))) throw new TranslationError(path, 'is given more than once');
    return lists.flat();
  }

  private spelt(names: string[], rules: BodyRules): Value | undefined {
    const read = this.value(rules);
    return read?.format === 'xml' ? respellAlong(read.value, names, rules.namespaces) : read?.value;
  }

  private believed(values: Value[], { charset }: BodyRules): Decoded {
    const decoded = this.decoded(charset);
    const isGuess = (value: Value): boolean => typeof value === 'string' && /\P{ASCII}/u.test(value);
    if (decoded.guessed && values.some(isGuess)) throw decoded.guessed;
    return decoded;
  }

  private decoded(charset: string | undefined): Decoded {
    let decoded = this.decodings.get(charset);
    if (!decoded) {
      try {
        decoded = this.decodeLeniently(charset);
      } catch (error) {
        decoded = error as Error;
      }
      this.decodings.set(charset, decoded);
    }
    if (decoded instanceof Error) throw decoded;
    return decoded;
  }

  private decodeLeniently(charset: string | undefined): Decoded {
    try {
      return this.decode(charset ?? 'utf-8');
    } catch (error) {
      if (charset !== undefined || !(error instanceof TranslationError)) throw error;
      // A browser never names the code page of a form. A key in ASCII is the same in all of them.
      return { ...this.decode('latin1'), guessed: error };
    }
  }

  private decode(charset: string): Decoded {
    const label = headerValue(this.message.headers, 'content-type') ?? '';
    const { type } = mediaType(label);
    const decoded = (value: Value, format: string): Decoded => ({ value, format, repeats: new Map() });
    if (type === 'application/graphql') return decoded({ query: decodeText(this.bytes(), label) }, 'graphql');
    if (type === 'multipart/form-data') {
      return decoded(parseMultipart(this.bytes(), label, charset, this.limits.nesting), 'form');
    }
    const { value, contentType } = decodeBody(this.message, this.limits, charset);
    const format = mediaType(contentType).format ?? 'json';
    if (format !== 'json') return decoded(value, format);
    let json: string | undefined;
    return { ...decoded(value, format), json: () => (json ??= decodeText(this.bytes(), contentType)) };
  }
}
