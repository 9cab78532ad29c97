import { UTF8 } from '../codecs/charsets.js';
import { decodeComponent, encodeComponent, splitPair } from '../codecs/form.js';
import { type Conversion, unchanged } from '../convert/conversion.js';
import { conversionOf, withNullAs } from '../convert/index.js';
import { textOf } from '../convert/scalars.js';
import { refuse, within } from '../errors.js';
import { attempt } from '../mapping/pairing.js';
import type { TranslationOptions } from '../spec/route.js';

interface Parameter {
  to: string;
  convert: Conversion['toModern'];
}

function parametersOf(query: TranslationOptions['query'] = {}): Map<string, Parameter | null> {
  const parameters = new Map<string, Parameter | null>();
  for (const [name, spec] of Object.entries(query)) {
    if (spec === null) parameters.set(name, null);
    else if (typeof spec === 'string') parameters.set(name, { to: spec, convert: unchanged });
    else parameters.set(name, { to: spec.to, convert: withNullAs(conversionOf(spec), spec.nullAs).toModern });
  }
  return parameters;
}

/** Translates the query of a path, whose text is in `charset`. What is not listed keeps its bytes and its place. */
export function queryTranslation(
  { query, unmappedQuery = 'keep' }: TranslationOptions,
  charset: string,
  fixedQuery: string,
): ((path: string) => string) | undefined {
  if (!query && unmappedQuery === 'keep') return undefined;
  const parameters = parametersOf(query);
  const targets = new Set([...parameters.values()].map((parameter) => parameter?.to));
  const fixed = new Set(fixedQuery.split('&').map((pair) => splitPair(pair)[0]));

  const translate = (pair: string, name: string): string | undefined => {
    const parameter = parameters.get(name);
    if (parameter === undefined) {
      if (unmappedQuery === 'error') refuse('is not among the query names of the route');
      if (unmappedQuery === 'drop') return undefined;
      // Legacy does not know this name and modern would act on it.
      return targets.has(name) ? refuse("is modern's name for another parameter") : pair;
    }
    if (parameter === null) return undefined;
    const to = encodeComponent(parameter.to, UTF8);
    const [rawName, raw] = splitPair(pair);
    if (raw === '' || (parameter.convert === unchanged && charset === UTF8)) return to + pair.slice(rawName.length);
    const value = parameter.convert(decodeComponent(raw, charset));
    return value === null ? undefined : `${to}=${encodeComponent(textOf(value), UTF8)}`;
  };

  return (path: string): string => {
    const mark = path.indexOf('?');
    if (mark === -1) return path;
    const own = new Set(fixed);
    const pairs = path
      .slice(mark + 1)
      .split('&')
      .flatMap((pair) => {
        const [rawName] = splitPair(pair);
        // The route's own `to` wrote these, already in modern's words.
        if (pair === '' || own.delete(rawName)) return pair || [];
        const name = attempt(() => decodeComponent(rawName, charset)) ?? rawName;
        try {
          return translate(pair, name) ?? [];
        } catch (error) {
          throw within(`query.${name}`, error);
        }
      });
    return path.slice(0, mark) + (pairs.length > 0 ? `?${pairs.join('&')}` : '');
  };
}

/** Turns a query that modern wrote into a link back into legacy's words. What has no legacy form stays as it is. */
export function queryReversal({ query = {} }: TranslationOptions, charset: string): (query: string) => string {
  const parameters = new Map<string, Parameter>();
  for (const [to, spec] of Object.entries(query)) {
    if (typeof spec === 'string') parameters.set(spec, { to, convert: unchanged });
    else if (spec) parameters.set(spec.to, { to, convert: conversionOf(spec).toLegacy });
  }
  const reverse = (pair: string): string => {
    const [name, value] = splitPair(pair).map((raw) => decodeComponent(raw, UTF8)) as [string, string];
    const parameter = parameters.get(name);
    if (!parameter) return pair;
    return `${encodeComponent(parameter.to, charset)}=${encodeComponent(textOf(parameter.convert(value)), charset)}`;
  };
  return (text: string): string =>
    text
      .split('&')
      .map((pair) => attempt(() => reverse(pair)) ?? pair)
      .join('&');
}
