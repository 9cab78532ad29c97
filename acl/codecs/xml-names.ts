import { TranslationError } from '../errors.js';
import type { ExpectedNames, Fields, Value } from '../types.js';
import { addField, isFields, setField } from '../values/fields.js';

/** By prefix; `default` is for names with none. */
export type Namespaces = Readonly<Record<string, string>>;

export const SOAP_11 = 'http://schemas.xmlsoap.org/soap/envelope/';
export const SOAP_12 = 'http://www.w3.org/2003/05/soap-envelope';
const XSI = 'http://www.w3.org/2001/XMLSchema-instance';
const DECLARATION = /^@xmlns(?::(.+))?$/;

export const isSoap = (uri: string | undefined): boolean => uri === SOAP_11 || uri === SOAP_12;
const isElement = (name: string): boolean => name[0] !== '@' && name[0] !== '#';

export const localName = (name: string): string => name.replace(/^(@?)[^:]*:/, '$1');
export const prefixOf = (name: string): string | undefined => /^@?([^:]*):/.exec(name)?.[1];

/** The prefix that an attribute such as `@xmlns:a` declares. */
export function declaredBy(name: string): string | undefined {
  const found = DECLARATION.exec(name);
  return found ? (found[1] ?? 'default') : undefined;
}

/** It inherits from the outer one, which a document could make too large to copy for each element. */
function scopeIn(element: Value | undefined, outer: Namespaces): Namespaces {
  let scope: Record<string, string> | undefined;
  for (const [name, uri] of isFields(element) ? Object.entries(element) : []) {
    const prefix = name[1] === 'x' ? declaredBy(name) : undefined;
    if (prefix === undefined) continue;
    scope ??= Object.create(outer) as Record<string, string>;
    scope[prefix] = String(uri);
  }
  return scope ?? outer;
}

/** An attribute with no prefix is in no namespace, whatever the default. */
function namespaceOf(name: string, scope: Namespaces): string | undefined {
  const prefix = prefixOf(name) ?? (isElement(name) ? 'default' : '');
  return typeof scope[prefix] === 'string' ? scope[prefix] : undefined;
}

/**
 * For two names with one local part. Where the configuration does not say which namespace it means, any will do, but
 * SOAP's own names are known.
 */
function isMeant(expected: string, wanted: string | undefined, given: string, uri: string | undefined): boolean {
  if (isSoap(uri) && /^(Envelope|Header|Body)$/.test(expected)) return true;
  if (wanted !== undefined) return uri === wanted || (isSoap(wanted) && isSoap(uri)) || (!uri && expected === given);
  if (!isElement(given) && (prefixOf(given) === undefined) !== (prefixOf(expected) === undefined)) return false;
  return /^soap[\w-]*:(Envelope|Header|Body)$/i.test(expected) && uri ? isSoap(uri) : true;
}

/** An element that holds only text, without the attributes that say how it was serialised. */
function bareText(element: Fields, scope: Namespaces): Value {
  let nil = false;
  for (const [name, value] of Object.entries(element)) {
    if (name === '#text' || declaredBy(name) !== undefined) continue;
    if (isElement(name) || namespaceOf(name, scope) !== XSI) return element;
    nil ||= localName(name) === '@nil' && (value === 'true' || value === '1');
  }
  return nil ? null : (element['#text'] ?? '');
}

interface Scopes {
  document: Namespaces;
  configuration: Namespaces;
}

/** Pairs each name of an element with the expected name that it stands for. */
function spellingsIn(element: Fields, expected: ExpectedNames, scopes: Scopes): Map<string, string> {
  const spellings = new Map<string, string>();
  const given = Object.keys(element).filter((name) => declaredBy(name) === undefined);
  const uriOf = (name: string): string | undefined =>
    namespaceOf(name, scopeIn([element[name]].flat()[0], scopes.document));
  for (const name of expected.names) {
    const wanted = namespaceOf(name, { ...scopes.configuration, ...expected.inside(name)?.declared });
    const taken = (other: string): boolean => wanted === undefined && other !== name && expected.names.includes(other);
    const found = given.filter(
      (other) =>
        localName(other) === localName(name) &&
        !spellings.has(other) &&
        !taken(other) &&
        isMeant(name, wanted, other, uriOf(other)),
    );
    const chosen = found.includes(name) ? name : found[0];
    if (chosen === undefined) continue;
    const uri = uriOf(chosen);
    const alike = found.filter((other) => uriOf(other) === uri);
    if (chosen !== name && alike.length < found.length) {
      throw new TranslationError(name, 'is there in two namespaces; say in namespaces which one is meant');
    }
    for (const other of alike) spellings.set(other, name);
  }
  return spellings;
}

function respellIn(value: Value, expected: ExpectedNames | undefined, outer: Scopes): Value {
  if (!expected) return value;
  if (Array.isArray(value)) return value.map((item) => respellIn(item, expected, outer));
  if (!isFields(value)) return value;
  const scopes = {
    document: scopeIn(value, outer.document),
    configuration: { ...outer.configuration, ...expected.declared },
  };
  const text = bareText(value, scopes.document);
  if (expected.names.length === 0 || (text === null && !expected.names.some((name) => name.endsWith(':nil'))))
    return text;
  const spellings = spellingsIn(value, expected, scopes);
  const result: Fields = {};
  for (const [given, inner] of Object.entries(value)) {
    const name = spellings.get(given);
    const prefix = declaredBy(given);
    // The namespaces have been checked by their use, and a constant must not be held against the client's prefix.
    if (prefix !== undefined && expected.declared?.[prefix] !== undefined) continue;
    if (name === undefined) {
      const foreign = prefix === undefined && expected.names.includes(given);
      setField(result, foreign ? `other:${localName(given)}` : given, inner);
      continue;
    }
    const spelt = respellIn(inner, expected.inside(name), scopes);
    for (const item of Array.isArray(spelt) ? spelt : [spelt]) addField(result, name, item);
  }
  return result;
}

/** A parsed document with the configuration's prefixes in place of its own. Throws TranslationError. */
export function respell(document: Value, expected: ExpectedNames, namespaces: Namespaces = {}): Value {
  return respellIn(document, expected, { document: {}, configuration: namespaces });
}

/** One path of names, with `end` inside the last. */
export function expectedAlong([name, ...rest]: readonly string[], end?: ExpectedNames): ExpectedNames | undefined {
  if (name === undefined) return end;
  // A number picks an item of a list, and the items of a list share one name.
  if (/^\d+$/.test(name)) return expectedAlong(rest, end);
  const inside = expectedAlong(rest, end);
  return { names: [name], inside: () => inside };
}

export const TEXT_ONLY: ExpectedNames = { names: [], inside: () => undefined };

/** Respells only the names on the way to one text. */
export function respellAlong(document: Value, path: readonly string[], namespaces?: Namespaces): Value {
  return respell(document, expectedAlong(path, TEXT_ONLY) as ExpectedNames, namespaces);
}

/** The elements that may name an operation: the first inside a SOAP body, or else the root and the first inside that. */
export function operationElementsOf(document: Value): { name: string; namespace: string | undefined }[] {
  const first = (parent: Value | undefined, local?: string): [string, Value | undefined] | undefined => {
    const entries = isFields(parent) ? Object.entries(parent) : [];
    const found = entries.find(([name]) => isElement(name) && (local === undefined || localName(name) === local));
    return found && [found[0], [found[1]].flat()[0]];
  };
  const root = first(document);
  const body = root && localName(root[0]) === 'Envelope' ? first(root[1], 'Body') : undefined;
  let scope: Namespaces = {};
  const elements = [root, body, first((body ?? root)?.[1])].flatMap((element) => {
    scope = scopeIn(element?.[1], scope);
    return element ? { name: localName(element[0]), namespace: namespaceOf(element[0], scope) } : [];
  });
  return body ? elements.slice(2) : elements;
}
