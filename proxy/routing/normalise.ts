import { canonicalNumber, isNumber, type Value } from '../../acl/index.js';
import { hasDotSegment } from './target.js';
import type { KeyRules } from './types.js';

// Control characters, halves of a surrogate pair, and the mark of bytes that were not text.
const NOT_TEXT = /[\p{Cc}\p{Cs}\ufffd]/u;
const MOST_DIGITS_FROM_AN_EXPONENT = 1000;

/** A number in plain digits, so that 42, 42.0 and 4.2e1 are the key that a path spells `42`. */
function digitsOf(number: Value): string | undefined {
  const text = String(number);
  if (/^-?[1-9]\d*$/.test(text)) return text;
  const [, sign = '', whole = '', fraction = '', exponent = '0'] =
    /^(-?)(\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i.exec(canonicalNumber(number as number)) ?? [];
  const point = whole.length + Number(exponent);
  if (whole === '' || Math.abs(point) > MOST_DIGITS_FROM_AN_EXPONENT) return undefined;
  const digits = `${'0'.repeat(Math.max(1 - point, 0))}${whole}${fraction}`.padEnd(point, '0');
  const split = Math.max(point, 1);
  return `${sign}${digits.slice(0, split)}${split < digits.length ? '.' : ''}${digits.slice(split)}`;
}

/**
 * The one spelling under which a key is hashed, kept in the ledger and put into paths. `raw` is already unescaped.
 * Undefined for what cannot be a key: anything but text or a number, empty text, and text that could leave its place
 * in a path.
 */
export function normaliseKey(raw: Value | undefined, rules: KeyRules): string | undefined {
  let key = typeof raw === 'string' ? raw.trim() : raw !== undefined && isNumber(raw) ? digitsOf(raw) : undefined;
  if (!key || NOT_TEXT.test(key) || hasDotSegment(key)) return undefined;
  if (rules.ignoreZeros) key = key.replace(/^0+(?=[0-9A-Za-z])/, '');
  if (rules.ignoreCase) key = rules.ignoreCase === 'upper' ? key.toUpperCase() : key.toLowerCase();
  return key;
}
