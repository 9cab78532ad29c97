import {
  getPath,
  headerValue,
  isFields,
  localName,
  operationElementsOf,
  parametersOf,
  type RawHeaders,
  type Value,
} from '../../acl/index.js';
import type { Conditions } from '../../config/sections/conditions.js';
import { splitSource } from '../../config/template.js';
import { type Body, type BodyRules, MOST_CALLS } from './body.js';
import { operationNamesIn } from './graphql.js';
import { headerValues, headValues, hostName, isHostHeader } from './places.js';

/** `maybe` where some servers would say yes and others no. */
export type Holds = 'yes' | 'maybe' | 'no';

export interface Condition {
  place: string;
  name: string;
  values: readonly string[];
}

/** Those on the body come last, so that it is read only if the rest hold. */
export function conditionsOf(conditions: Conditions = {}): Condition[] {
  return Object.entries(conditions)
    .map(([source, values]) => {
      const [place, name] = splitSource(source);
      return { place, name, values };
    })
    .sort((a, b) => Number(a.place === 'body') - Number(b.place === 'body'));
}

/** As the configuration writes it. */
export const sourceOf = ({ place, name }: Condition): string => (name === '' ? place : `${place}.${name}`);

export const isOnHost = ({ place, name }: Pick<Condition, 'place' | 'name'>): boolean =>
  place === 'host' || place === 'subdomain' || isHostHeader(place, name);

const loose = (text: string): string => text.trim().toLowerCase();
const unquoted = (text: string): string => text.trim().replace(/^"(.*)"$/, '$1');

function judge(given: readonly string[], wanted: readonly string[]): Holds {
  if (given.length > 0 && given.every((value) => wanted.includes(value))) return 'yes';
  return given.some((value) => wanted.some((other) => loose(other) === loose(value))) ? 'maybe' : 'no';
}

function fitsHost(host: string, wanted: string): boolean {
  const port = /:\d+$/.exec(wanted)?.[0] ?? '';
  const [name, wantedName] = [hostName(host), hostName(wanted)];
  return (
    host.endsWith(port) && (wantedName.startsWith('*.') ? name.endsWith(wantedName.slice(1)) : name === wantedName)
  );
}

/** SOAP 1.1 quotes the action in a header of its own; SOAP 1.2 makes it a parameter of Content-Type. */
function soapActions(headers: RawHeaders): string[] {
  const { action } = parametersOf(headerValue(headers, 'content-type') ?? '');
  const stated = headerValues(headers, 'soapaction').map(unquoted);
  return action === undefined ? stated : [...stated.filter(Boolean), action];
}

/** A GraphQL request need not name its operation where its text defines only one. */
function operationsIn(texts: Value[]): string[] {
  return texts.flatMap((text) => (typeof text === 'string' ? operationNamesIn(text) : []));
}

export function headHolds(condition: Condition, headers: RawHeaders, query: string): Holds {
  const { place, name, values } = condition;
  if (isOnHost(condition)) {
    const hosts = place === 'host' ? headerValues(headers, 'host') : headValues(place, name, headers, query);
    const [host] = hosts.flatMap((line) => line.split(','));
    return host !== undefined && values.some((wanted) => fitsHost(host, wanted)) ? 'yes' : 'no';
  }
  if (place === 'header' && loose(name) === 'soapaction') return judge(soapActions(headers), values.map(unquoted));
  const given = headValues(place, name, headers, query);
  if (place === 'query' && name === 'operationName' && !given.some(Boolean)) {
    return judge(operationsIn(headValues(place, 'query', headers, query)), values);
  }
  const holds = judge(given, values);
  if (holds !== 'no' || place !== 'header') return holds;
  // Another proxy may have joined two lines of a header into one.
  const joined = given.flatMap((line) => line.split(','));
  return judge(joined, values) === 'no' ? 'no' : 'maybe';
}

/** `wanted` is `Name`, `prefix:Name` or `{namespace}Name`. */
function elementHolds(document: Value, values: readonly string[], { namespaces = {} }: BodyRules): Holds {
  const verdicts = operationElementsOf(document).map((element) => {
    const names = values.flatMap((wanted) => {
      const [, stated, name = wanted] = /^\{(.*)\}(.+)$/.exec(wanted) ?? [];
      const namespace = stated ?? namespaces[name.includes(':') ? (name.split(':')[0] as string) : 'default'];
      return namespace === undefined || namespace === (element.namespace ?? '') ? [localName(name)] : [];
    });
    return judge([element.name], names);
  });
  return verdicts.includes('yes') ? 'yes' : verdicts.includes('maybe') ? 'maybe' : 'no';
}

const textsOf = (values: Value[]): string[] =>
  values.flat().flatMap((value) => (value === null || isFields(value) ? [] : [String(value)]));

function decodedHolds({ name, values }: Condition, body: Body, rules: BodyRules): Holds | undefined {
  const read = body.value(rules);
  if (!read) return 'no';
  if (name === 'element' && read.format === 'xml') return elementHolds(read.value, values, rules);
  // The calls of a batch are judged one by one.
  if (Array.isArray(read.value) && !/^\d/.test(name)) return read.value.length > MOST_CALLS ? undefined : 'no';
  const found = body.values(name, rules);
  if (found.length > 1) return undefined;
  if (name === 'operationName' && !found[0]) {
    const named = judge(operationsIn([getPath(read.value, 'query') ?? null]), values);
    if (named !== 'no') return named;
  }
  // Rails and its like take the method in any case.
  if (name === '_method') return judge(textsOf(found).map(loose), values.map(loose));
  if (found.length === 1 && !Array.isArray(found[0])) return judge(textsOf(found), values);
  return judge(textsOf(body.items(name, rules) ?? []), values) === 'no' ? 'no' : 'maybe';
}

/** Whether a more lenient parser than ours could find one of the values in the body. */
function mentions(body: Body, values: readonly string[]): boolean {
  try {
    const text = body
      .bytes()
      .toString()
      .replaceAll('\0', '')
      .replace(/(?:\\u00|%|&#x0*)([2-7][\da-f]);?/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
      .replace(/&#0*(\d{2,3});/g, (_, code) => String.fromCharCode(Number(code)))
      .replaceAll('\\/', '/')
      .toLowerCase();
    const words = values.map((value) => loose(value.replace(/^.*[}:]/, '')).replace(/\W/g, '\\$&'));
    return new RegExp(`(?<!\\w)(?:${words.join('|')})(?!\\w)`).test(text);
  } catch {
    return true;
  }
}

export function bodyHolds(condition: Condition, body: Body, rules: BodyRules): Holds {
  let holds: Holds | undefined;
  try {
    holds = decodedHolds(condition, body, rules);
  } catch {
    holds = undefined;
  }
  return holds ?? (body.once(condition, () => mentions(body, condition.values)) ? 'maybe' : 'no');
}
