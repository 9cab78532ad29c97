import { canonicalNumber, getField, isFields, isNumber, type Value } from '../../acl/index.js';
import { keyExpression } from '../../config/key.js';
import type { KeyRules } from '../../config/sections/keys.js';
import { hasDotSegment } from './target.js';

// Control characters, halves of a surrogate pair, and the mark of bytes that were not text.
const NOT_TEXT = /[\p{Cc}\p{Cs}\ufffd]/u;

/** A key's parts as one text, such as `acme/42`. `names` are those of `keyNamesOf`. */
export function joinKey(parts: Readonly<Record<string, string>>, names: readonly string[]): string {
  if (names.length === 1) return parts[names[0] as string] as string;
  return names.map((name) => (parts[name] as string).replace(/[%/]/g, encodeURIComponent)).join('/');
}

/** The parts of a normalised key, by name: `{ key }` for a key of one part. */
export function splitKey(key: string, names: readonly string[]): Record<string, string> {
  if (names.length === 1) return { [names[0] as string]: key };
  const texts = key.split('/').map((text) => text.replace(/%2[5f]/gi, decodeURIComponent));
  return Object.fromEntries(names.map((name, index) => [name, texts[index] ?? '']));
}

/** One spelling of one part, whatever the pattern says. */
export function normalisePart(raw: Value | undefined, rules: KeyRules): string | undefined {
  let key = typeof raw === 'string' ? raw.trim() : isNumber(raw) ? canonicalNumber(raw) : undefined;
  if (!key || NOT_TEXT.test(key) || hasDotSegment(key)) return undefined;
  if (rules.ignoreZeros) key = key.replace(/^0+(?=[0-9A-Za-z])/, '');
  if (rules.ignoreCase) key = rules.ignoreCase === 'upper' ? key.toUpperCase() : key.toLowerCase();
  return key;
}

const expressions = new WeakMap<KeyRules, Map<string, RegExp>>();

/** What `keys.pattern` asks of a part. One pattern for a key of several parts is for the last. */
export function patternOf(part: string, rules: KeyRules): RegExp | undefined {
  const { pattern, parts, ignoreCase } = rules;
  if (pattern === undefined) return undefined;
  let known = expressions.get(rules);
  if (!known) {
    const byPart = typeof pattern === 'string' ? { [parts?.at(-1) ?? 'key']: pattern } : pattern;
    known = new Map(Object.entries(byPart).map(([name, text]) => [name, keyExpression(text, ignoreCase !== false)]));
    expressions.set(rules, known);
  }
  return known.get(part);
}

/** The part's one spelling, if it has one and that fits the pattern. */
export function fittingPart(raw: Value | undefined, part: string, rules: KeyRules): string | undefined {
  const text = normalisePart(raw, rules);
  return text === undefined || patternOf(part, rules)?.test(text) === false ? undefined : text;
}

/** The same, or the number that the text begins with: Rails, PHP and MySQL take `12-printer-jams` and `+12` for 12. */
export function likelyPart(raw: Value | undefined, part: string, rules: KeyRules): string | undefined {
  const text = fittingPart(raw, part, rules);
  if (text !== undefined || !patternOf(part, rules)) return text;
  return fittingPart(/^\+?0*(\d+)/.exec(normalisePart(raw, rules) ?? '')?.[1], part, rules);
}

/**
 * The one spelling under which a key is hashed, kept in the ledger and put into paths. `raw` is already unescaped; for
 * a key of several parts it is their joined text, or an object of them. Undefined for what cannot be a key: anything
 * but text or a number, empty text, text that could leave its place in a path, and what does not fit `keys.pattern`.
 */
export function normaliseKey(raw: Value | undefined, rules: KeyRules): string | undefined {
  const names = rules.parts ?? ['key'];
  if (names.length === 1) {
    const name = names[0] as string;
    return fittingPart(rules.parts && isFields(raw) ? getField(raw, name) : raw, name, rules);
  }
  const given = typeof raw === 'string' && raw.split('/').length === names.length ? splitKey(raw, names) : raw;
  if (!isFields(given)) return undefined;
  const parts: Record<string, string> = {};
  for (const name of names) {
    const text = fittingPart(getField(given, name), name, rules);
    if (text === undefined) return undefined;
    parts[name] = text;
  }
  return joinKey(parts, names);
}

const PLAIN_ID = /^(?:\d+|[\da-f]{24}|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})$/i;
const FORMAT = /^(?:json|jsonp|js|xml|html?|csv|ya?ml|atom|rss|pdf|txt|ics|xlsx?|turbo_stream)$/i;

/** A number, a UUID or an ObjectId: text that is an ID, and no word. */
export const isPlainId = (text: string): boolean => PLAIN_ID.test(text);

/**
 * `42` for the segment `42.json`; undefined where the segment has no format suffix. With no pattern to tell, only a
 * plain ID has one: `notes.json` may well be a key.
 */
export function withoutFormat(segment: string, part: string, rules: KeyRules): string | undefined {
  if (!segment.includes('.', 1)) return undefined;
  const dot = segment.lastIndexOf('.');
  const [stem, ending] = [segment.slice(0, dot), segment.slice(dot + 1)];
  if (!patternOf(part, rules)) return isPlainId(stem) && FORMAT.test(ending) ? stem : undefined;
  const onlyStemFits = fittingPart(segment, part, rules) === undefined && fittingPart(stem, part, rules) !== undefined;
  return onlyStemFits && /^[a-z]\w*$/i.test(ending) ? stem : undefined;
}
