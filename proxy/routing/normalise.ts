import { canonicalNumber, isNumber, type Value } from '../../acl/index.js';
import { hasDotSegment } from './target.js';
import type { KeyRules } from './types.js';

// Control characters, halves of a surrogate pair, and the mark of bytes that were not text.
const NOT_TEXT = /[\p{Cc}\p{Cs}\ufffd]/u;

/**
 * The one spelling under which a key is hashed, kept in the ledger and put into paths. `raw` is already unescaped.
 * Undefined for what cannot be a key: anything but text or a number, empty text, and text that could leave its place
 * in a path.
 */
export function normaliseKey(raw: Value | undefined, rules: KeyRules): string | undefined {
  let key = typeof raw === 'string' ? raw.trim() : isNumber(raw) ? canonicalNumber(raw) : undefined;
  if (!key || NOT_TEXT.test(key) || hasDotSegment(key)) return undefined;
  if (rules.ignoreZeros) key = key.replace(/^0+(?=[0-9A-Za-z])/, '');
  if (rules.ignoreCase) key = rules.ignoreCase === 'upper' ? key.toUpperCase() : key.toLowerCase();
  return key;
}
