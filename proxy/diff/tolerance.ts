import type { Value } from '../../acl/types.js';
import { type Decimal, isNumber, MOST_ZEROS, parseDecimal } from '../../acl/values/numbers.js';
import type { Effects } from './rules.js';

const ISO = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i;
const COMPACT = /^(\d{4})(\d\d)(\d\d)T?(\d\d)(\d\d)(\d\d)Z?$/;
const HTTP_DATE = /^[A-Z][a-z]{2}, \d\d [A-Z][a-z]{2} \d{4} \d\d:\d\d:\d\d (GMT|[+-]\d{4})$/;
const EPOCH = /^\d{9,13}(\.\d+)?$/;

const isWritten = (value: Value): boolean => typeof value === 'string' || isNumber(value);

/** Milliseconds since 1970, or NaN for what is no time. A time without a zone is read as UTC. */
export function instantOf(value: Value): number {
  if (!isWritten(value)) return Number.NaN;
  const text = String(value).replace(COMPACT, '$1-$2-$3T$4:$5:$6');
  const iso = ISO.exec(text);
  if (iso) return Date.parse(`${iso[1]}T${iso[2] ?? '00:00'}${iso[3] ?? 'Z'}`);
  if (EPOCH.test(text)) return Number(text) * (Number(text) < 1e11 ? 1000 : 1);
  return HTTP_DATE.test(text) ? Date.parse(text) : Number.NaN;
}

/** XML and forms hold their numbers as text, and money often is text in JSON too. */
function decimalOf(value: Value): Decimal | undefined {
  if (!isWritten(value)) return undefined;
  const decimal = parseDecimal(String(value).replace(/^\s*\+?(-?)0*(?=\d)|\s$/g, '$1'));
  return decimal && Math.abs(decimal.exponent) + decimal.digits.length < MOST_ZEROS ? decimal : undefined;
}

const scaled = ({ negative, digits, exponent }: Decimal, unit: number): bigint =>
  BigInt(`${negative ? '-' : ''}0${digits}`) * 10n ** BigInt(exponent - unit);
const magnitude = (value: bigint): bigint => (value < 0n ? -value : value);

/** In whole numbers, since with doubles 1.01 - 1 is more than 0.01. A share is of the larger of the two. */
function near(a: Decimal | undefined, b: Decimal | undefined, tolerance: string): boolean {
  const allowed = decimalOf(tolerance.replace(/\s*%$/, ''));
  if (!a || !b || !allowed) return false;
  const unit = Math.min(a.exponent, b.exponent, allowed.exponent, 0);
  const [x, y, most] = [scaled(a, unit), scaled(b, unit), scaled(allowed, unit)];
  if (!tolerance.endsWith('%')) return magnitude(x - y) <= most;
  return [x, y].some((base) => magnitude(x - y) * 100n * 10n ** BigInt(-unit) <= most * magnitude(base));
}

/** Whether a tolerance makes two values of one type equal. */
export function tolerated(a: Value, b: Value, { tolerance, timeTolerance }: Effects): boolean {
  if (timeTolerance !== undefined && Math.abs(instantOf(a) - instantOf(b)) <= timeTolerance) return true;
  return tolerance !== undefined && near(decimalOf(a), decimalOf(b), tolerance);
}

/** A number by which to sort a value that a tolerance covers; NaN where none does. */
export function measureOf(value: Value, { tolerance, timeTolerance }: Effects): number {
  const instant = timeTolerance === undefined ? Number.NaN : instantOf(value);
  if (!Number.isNaN(instant) || tolerance === undefined) return instant;
  return decimalOf(value) ? Number(String(value)) : Number.NaN;
}
