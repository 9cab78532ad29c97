import { declaredBy, localName } from '../codecs/xml-names.js';
import { quoted, refuse } from '../errors.js';
import type { TranslatedRoute } from '../spec/route.js';
import type { FieldCoverage, Mapping, Matched, Value } from '../types.js';
import { getAt, getField, isFields, splitPath } from '../values/fields.js';
import { isNumber } from '../values/numbers.js';
import type { Plan } from './plan.js';

type Unlisted = FieldCoverage['unlisted'][number];

const TOKEN =
  /^(_method|_token|_?[cx]srf[\w-]*|authenticity_token|__RequestVerificationToken|_wpnonce|_wp_http_referer|form_(key|token|build_id))$/i;
/** What frameworks and browsers add to a form. In JSON such a name may be data. */
const FORM_EXTRA =
  /^(_|utf8|commit|submit|_charset_|__VIEWSTATE\w*|__EVENTVALIDATION|(javax|jakarta)\.faces\.ViewState)$/i;
const XML_EXTRA = /^@[^:]+:(type|arrayType|encodingStyle|schemaLocation|noNamespaceSchemaLocation)$/;
const MOST_NAMED = 20;

export const placesOf = (places: TranslatedRoute['key']): string[] =>
  typeof places === 'string' ? [places] : Object.values(places ?? {});

/** The names that stand after `place.` in these sources. */
export const namesIn = (place: string, sources: string[]): string[] =>
  sources.flatMap((source) => (source.startsWith(`${place}.`) ? [source.slice(place.length + 1)] : []));

/** What routing has read, and the framing of the protocol that it belongs to. */
function routedPaths({ key, when = {} }: TranslatedRoute): string[][] {
  const read = namesIn('body', [...placesOf(key), ...Object.keys(when)]);
  if (read.includes('method')) read.push('jsonrpc', 'id');
  if (read.includes('operationName')) read.push('query', 'extensions');
  return read.map((path) => splitPath(path).map(localName));
}

/** The names under which a payload may repeat the key that its path holds. */
function keyFieldNames({ routes }: Plan): Set<string> {
  const sources = routes.flatMap(({ key, creates }) => [...placesOf(key), ...placesOf(creates)]);
  return new Set(['id', ...sources.map((source) => localName(source.split('.').at(-1) as string).toLowerCase())]);
}

/** What stands beside the payload, on the way to its envelope's end. */
function besideEnvelope(body: Value, envelope: string[]): Unlisted[] {
  const beside: Unlisted[] = [];
  let level: Value | undefined = body;
  for (const [depth, step] of envelope.entries()) {
    if (!isFields(level)) break;
    for (const [name, value] of Object.entries(level)) {
      if (name !== step) beside.push({ path: [...envelope.slice(0, depth), name], value });
    }
    level = getField(level, step);
  }
  return beside;
}

/**
 * Names the fields of a request that its mapping drops without having been told to, by their paths with no indexes.
 * Refuses a request of which nothing else is left.
 */
export function unmappedCheck(
  plan: Plan,
  mapping: Mapping,
): (body: Value, isForm: boolean, matched: Matched | undefined) => string[] | undefined {
  const envelope = splitPath(plan.route.requestEnvelope?.legacy ?? '');
  const routed = routedPaths(plan.route);
  const keyFields = keyFieldNames(plan);

  function counts({ path, value }: Unlisted, isForm: boolean, params: Matched['params']): boolean {
    const name = path.at(-1) as string;
    if (declaredBy(name) !== undefined || TOKEN.test(name) || XML_EXTRA.test(name)) return false;
    if (isForm && path.length === 1 && FORM_EXTRA.test(name)) return false;
    const local = path.map(localName);
    const isHeader = local.join() === 'Envelope,Header';
    if (isHeader && value === '') return false;
    if (routed.some((other) => other.length === local.length && other.every((step, at) => step === local[at])))
      return false;
    const holdsRouted = routed.some((other) => local.every((step, at) => step === other[at]));
    if (isFields(value) && (isHeader || holdsRouted)) {
      return Object.entries(value).some(([inner, field]) =>
        counts({ path: [...path, inner], value: field }, isForm, params),
      );
    }
    if (path.length > envelope.length + 1 || (typeof value !== 'string' && !isNumber(value))) return true;
    const isKeyField = keyFields.has((local.at(-1) as string).replace(/^@/, '').toLowerCase());
    return !(isKeyField ? Object.values(params).includes(String(value)) : params[name] === String(value));
  }

  return (body, isForm, matched) => {
    const { listed, unlisted } = mapping.coverage(getAt(body, envelope) ?? null, envelope);
    if (mapping.dropsUnasked && envelope.length > 0)
      for (const field of besideEnvelope(body, envelope)) unlisted.push(field);
    if (unlisted.length === 0) return undefined;
    const dropped = unlisted.filter((field) => counts(field, isForm, matched?.params ?? {}));
    const names = [...new Set(dropped.map(({ path }) => path.join('.')))].slice(0, MOST_NAMED);
    if (!listed && names[0] !== undefined) refuse(`has none of its mapping's fields, but has ${quoted(names[0])}`);
    return names.length > 0 ? names : undefined;
  };
}
