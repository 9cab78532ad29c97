import { unescape as unescapeLeniently } from 'node:querystring';
import { type BodyLimits, type HttpRequest, isFields, type Value } from '../../../acl/index.js';
import type { Segment } from '../../diff/rules.js';
import { instantOf } from '../../diff/tolerance.js';
import { readBody } from './body.js';
import { type Leaf, lastNameOn, leavesOf, namesOn } from './leaves.js';

const CLOCK_SKEW = 5 * 60_000;
/** A local time without a zone is this far from UTC at most. */
const WIDEST_ZONE = 15 * 3_600_000;
/** Two times that each side worked out from its clock, such as an expiry, may be shown to the minute. */
const DERIVED_SKEW = 65_000;
const TIME_OF_DAY = /(?<!\d)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?/;
const UUID = /^\{?[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\}?$/i;

/** ASP.NET writes a time as /Date(milliseconds)/. */
const instant = (text: string): number => instantOf(/^\/Date\((\d+)[^)]*\)\/$/.exec(text)?.[1] ?? text);

export function readsLikeClock(a: string, b: string): boolean {
  return Math.abs(instant(a) - instant(b)) <= CLOCK_SKEW && Math.abs(instant(a) - Date.now()) <= WIDEST_ZONE;
}

/** How a time is written. Many writers leave out a fraction's last zeros. */
const formOf = (text: string): string => text.replace(/(?<=\d)[.,]\d+(?![\d.])/g, '').replace(/\d+/g, '0');

/** In milliseconds; NaN unless both hold a time, and are otherwise alike. */
export function timeBetween(a: string, b: string): number {
  if (formOf(a) !== formOf(b)) return Number.NaN;
  const known = Math.abs(instant(a) - instant(b));
  if (!Number.isNaN(known) || a.replace(TIME_OF_DAY, '') !== b.replace(TIME_OF_DAY, '')) return known;
  const secondsIn = (text: string): number => {
    const [, hours, minutes, seconds = 0] = TIME_OF_DAY.exec(text) ?? [];
    return Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  };
  return 1000 * Math.abs(secondsIn(a) - secondsIn(b));
}

/** Whether each side could have taken its value from its own clock, moments apart. */
export function areTimeStamps(a: string, b: string): boolean {
  const between = timeBetween(a, b);
  if (Number.isNaN(between)) return false;
  // A bare number is only taken for a time if that time is now.
  return readsLikeClock(a, b) || (between <= DERIVED_SKEW && !/^\d{9,13}(\.\d+)?$/.test(a));
}

/** A UUID, a hash or a random token: nothing that a person would write. */
export function looksGenerated(text: string): boolean {
  if (UUID.test(text) || /^(?=.*[a-f])(?=.*\d)[\da-f]{12,}$/i.test(text)) return true;
  const changes = text.match(/[a-z](?=[A-Z\d])|[A-Z](?=\d)|\d(?=[A-Za-z])/g)?.length ?? 0;
  return text.length >= 16 && /^[\w+/=.~|:%-]+$/.test(text) && changes >= Math.max(4, text.length / 8);
}

/** `line_items` and `lineItem` both give `lineitem`. */
export const stemOf = (name: string): string =>
  name
    .toLowerCase()
    .replace(/^.*:|[^a-z\d]/g, '')
    .replace(/(?:ies|y|(?<=s|x|ch|sh)es|(?<!s)s|e)$/, '')
    .replace(/e$/, '');

/** Whether the field is the ID of the thing that holds it, as `id` or `lines[0].line_id` is and `product_id` is not. */
export function isOwnId(path: Segment[]): boolean {
  const [name = '', parent = ''] = namesOn(path).reverse();
  const [, owner] = /^(?:\w+:)?(.*?)[_-]?(?:uuid|guid|id|pk)$/i.exec(name) ?? [];
  return owner !== undefined && (owner === '' || stemOf(owner) === stemOf(parent));
}

/** The texts and numbers in a request's path, query and body. */
export function leavesSent(request: HttpRequest, limits: BodyLimits): Leaf[] {
  const [path = '', query = ''] = request.path.split(/\?(.*)/s);
  const segments = path.split('/').flatMap((segment) => [segment, segment.replace(/\.\w+$/, '')]);
  const { value, format } = readBody(request, limits);
  return [
    ...segments.map((segment) => ({ path: [], text: unescapeLeniently(segment) })),
    ...[...new URLSearchParams(query)].map(([name, text]) => ({ path: [name], text })),
    ...(format === 'binary' ? [] : leavesOf(value)),
  ];
}

/** What a client sent. Such a value is no stamp, however it looks. */
export class SentValues {
  private readonly texts = new Set<string>();
  private readonly instants = new Set<number>();
  private readonly fields = new Set<string>();

  constructor(leaves: Leaf[]) {
    for (const { path, text } of leaves) {
      this.texts.add(text);
      this.fields.add(`${stemOf(lastNameOn(path))} ${text}`);
      if (!Number.isNaN(instant(text))) this.instants.add(instant(text));
    }
  }

  has(text: string): boolean {
    return this.texts.has(text) || this.instants.has(instant(text));
  }

  hasField(path: Segment[], value: Value | undefined): boolean {
    return !isFields(value) && this.fields.has(`${stemOf(lastNameOn(path))} ${value}`);
  }

  /** Whether each side made its value itself: a time from its clock, or a random one. */
  areStamps(legacy: string, modern: string): boolean {
    return !this.has(legacy) && (areTimeStamps(legacy, modern) || (looksGenerated(legacy) && looksGenerated(modern)));
  }
}
