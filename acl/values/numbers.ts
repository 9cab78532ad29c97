import { LosslessNumber } from 'lossless-json';

export type Numeric = number | LosslessNumber;

/** `digits` × 10^`exponent`. The digits have no zero at either end, so zero has none at all. */
export interface Decimal {
  negative: boolean;
  digits: string;
  exponent: number;
}

const NUMBER = /^(-?)(0|[1-9]\d*)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;
const ZERO = 48;

/** Beyond this many zeros a number is not written out, so that `1e999999999` cannot fill memory. */
export const MOST_ZEROS = 400;

export function isNumber(value: unknown): value is Numeric {
  return typeof value === 'number' || value instanceof LosslessNumber;
}

export function isNumberText(text: string): boolean {
  return NUMBER.test(text);
}

/** The number that is written as exactly `text`, which must be in JSON's syntax. */
export function numberFrom(text: string): Numeric {
  const double = Number(text);
  return String(double) === text ? double : new LosslessNumber(text);
}

export function parseDecimal(text: string): Decimal | undefined {
  const parts = NUMBER.exec(text);
  if (!parts) return undefined;
  const fraction = parts[3] ?? '';
  const all = parts[2] + fraction;
  let start = 0;
  let end = all.length;
  while (start < end && all.charCodeAt(start) === ZERO) start++;
  while (end > start && all.charCodeAt(end - 1) === ZERO) end--;
  if (start === end) return { negative: false, digits: '', exponent: 0 };
  const exponent = Number(parts[4] ?? 0) - fraction.length + (all.length - end);
  return { negative: parts[1] === '-', digits: all.slice(start, end), exponent };
}

/** Writes a decimal with exactly `places` digits after the point, which must be enough to hold it. */
export function formatDecimal({ negative, digits, exponent }: Decimal, places: number): string {
  const all = (digits && digits + '0'.repeat(exponent + places)).padStart(places + 1, '0');
  const text = places === 0 ? all : `${all.slice(0, -places)}.${all.slice(-places)}`;
  return negative ? `-${text}` : text;
}

/** One spelling for each numeric value: `1.50` and `15e-1` both give `1.5`. */
export function canonicalNumber(value: Numeric): string {
  const text = String(value);
  if (typeof value === 'number' && !text.includes('e')) return text;
  const decimal = parseDecimal(text);
  if (!decimal || !Number.isSafeInteger(decimal.exponent)) return text;
  if (Math.abs(decimal.exponent) <= MOST_ZEROS) return formatDecimal(decimal, Math.max(0, -decimal.exponent));
  return `${decimal.negative ? '-' : ''}${decimal.digits}e${decimal.exponent}`;
}
