import type { Fields, Message, Value } from '../../acl/index.js';
import { type KeySource, sourcesOf } from '../../config/key.js';
import { Body } from './body.js';
import type { Found } from './entry.js';
import { type KeyLimits, keyOf, valuesOf } from './key.js';
import type { Matcher } from './match.js';
import { isPlainId, normaliseKey, patternOf, splitKey, withoutFormat } from './normalise.js';
import { headerValues } from './places.js';
import { readingsOf, splitTarget } from './target.js';

type Answer = Message & { status?: number };

/** Where a create that failed sends a browser: to sign in, or to an error page. */
const TURNED_AWAY =
  /^(?:(?:log|sign)[-_]?(?:in|on|up)|o?auth\d?|authori[sz]e|sso|saml|cas|errors?|denied|forbidden)(?:\.\w+)?$/i;
/** Or back to the form, or on to some page that is no entity's. */
const PAGE = /^(?:new|create|add|edit|form|index|list|search|home|success|thanks|thank[-_]you|done)(?:\.\w+)?$/i;

const isLocation = ({ place, name }: KeySource): boolean => place === 'header' && /^(?:content-)?location$/i.test(name);

/** The key's parts in an address: what the migration's own routes find there, or else its last segment. */
function partsInLocation(location: string, created: Found, status: number, routing: Routing): Fields | undefined {
  const { migration, keyNames, keyRules } = created.route;
  const base = `http://host${created.path}`;
  const url = URL.canParse(location, base) ? new URL(location, base).href : '';
  const segments = readingsOf(splitTarget(url)?.[0] ?? '')[0].decoded;
  const collection = readingsOf(created.path)[0].decoded;
  const part = keyNames.at(-1) as string;
  // A 201 says that its Location is the new entity. A redirect says only where the browser goes next.
  const redirects = status >= 300;
  const isPage = (text: string): boolean => redirects && (PAGE.test(text) || TURNED_AWAY.test(text));

  const found = routing.matcher.match('GET', url, created.headers);
  const result =
    found?.route.migration === migration ? keyOf(found, created.headers, undefined, routing.limits) : undefined;
  if (result?.state === 'found' && found?.route.config.key !== 'path' && !found?.route.byVisitor) {
    const parts = splitKey(result.key, keyNames);
    return isPage(parts[part] as string) ? undefined : parts;
  }
  // A listed route without a key, such as the list, names no entity.
  if (result && result.state !== 'found' && found?.route.listed) return undefined;
  const last = segments.at(-1);
  if (last === undefined || segments.join('/') === collection.join('/')) return undefined;
  const text = withoutFormat(last, part, keyRules) ?? last;
  if (redirects) {
    const likely = isPlainId(text) || patternOf(part, keyRules) !== undefined || segments.at(-2) === collection.at(-1);
    const elsewhere = segments.some((segment) => TURNED_AWAY.test(segment) && !collection.includes(segment));
    if (!likely || elsewhere || isPage(text)) return undefined;
  }
  return { [part]: text };
}

interface Routing {
  matcher: Matcher;
  limits: KeyLimits;
}

/** The body and the headers are the answer's; a header that it lacks, and every other place, is the request's. */
function partOf(source: KeySource, created: Found, answer: Answer, routing: Routing): Value | undefined {
  const { route } = created;
  if (source.place === 'body') return new Body(answer, routing.limits).values(source.name, route)[0];
  const answered = source.place === 'header' ? headerValues(answer.headers, source.name) : [];
  const fromRequest = answered.length === 0 && source.part !== route.keyNames.at(-1);
  const [value, another] = fromRequest || source.place !== 'header' ? valuesOf(source, route, created) : answered;
  if (value === undefined || another !== undefined) return undefined;
  if (!isLocation(source)) return value;
  const parts = partsInLocation(String(value), created, answer.status ?? 201, routing);
  return typeof route.config.creates === 'string' && route.keyRules.parts ? parts : parts?.[source.part];
}

export function createdKey(created: Found, answer: Answer, routing: Routing): string | undefined {
  const { config, keyRules } = created.route;
  try {
    const parts = sourcesOf(config.creates).map((source) => [source.part, partOf(source, created, answer, routing)]);
    return normaliseKey(typeof config.creates === 'string' ? parts[0]?.[1] : Object.fromEntries(parts), keyRules);
  } catch {
    // A body that cannot be decoded holds no key.
    return undefined;
  }
}
