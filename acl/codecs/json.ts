import { LosslessNumber, parse } from 'lossless-json';
import { LimitError, refuse } from '../errors.js';
import type { Value } from '../types.js';
import { isFields } from '../values/fields.js';
import { numberFrom } from '../values/numbers.js';

/** Whatever the configuration says, deeper than this would overflow the stack of code that walks a value. */
export const DEEPEST = 1000;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const MINUS = 0x2d;

const isDigit = (code: number): boolean => code >= 0x30 && code <= 0x39;
const isNumberMark = (code: number): boolean =>
  code === 0x2e || (code | 0x20) === 0x65 || code === 0x2b || code === MINUS;

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let before = at - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((at - before) % 2 === 1) return at;
  }
  return text.length;
}

/** Checks the depth before anything is built, and tells whether a double keeps the text of every number. */
function doublesSuffice(text: string, nesting: number): boolean {
  let suffice = true;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(text, at);
    else if (code === 0x7b || code === 0x5b) {
      if (++depth > nesting) throw new LimitError('nesting', nesting);
    } else if (code === 0x7d || code === 0x5d) depth--;
    else if (suffice && (isDigit(code) || code === MINUS)) {
      const start = at;
      let digitsOnly = code !== MINUS;
      for (let next = text.charCodeAt(at + 1); isDigit(next) || isNumberMark(next); next = text.charCodeAt(++at + 1)) {
        digitsOnly &&= isDigit(next);
      }
      if (digitsOnly && at - start < 15) continue;
      const number = text.slice(start, at + 1);
      suffice = String(Number(number)) === number;
    }
  }
  return suffice;
}

/** Parses JSON and keeps every number's text. Of two fields with one name, the last counts. */
export function parseJson(text: string, nesting: number = DEEPEST): Value {
  const json = text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
  const native = doublesSuffice(json, Math.min(nesting, DEEPEST));
  try {
    if (native) return JSON.parse(json);
    return parse(json, null, { parseNumber: numberFrom, onDuplicateKey: ({ newValue }) => newValue }) as Value;
  } catch (error) {
    // The parsers' own messages quote the payload, which must stay out of logs.
    const position = /at position \d+/.exec((error as Error).message);
    return refuse(`is not valid JSON${position ? ` ${position[0]}` : ''}`);
  }
}

function holdsLossless(value: Value | undefined): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (value instanceof LosslessNumber) return true;
  if (Array.isArray(value)) return value.some(holdsLossless);
  for (const name in value) if (holdsLossless(value[name])) return true;
  return false;
}

function write(value: Value, step: string, margin: string): string {
  if (value instanceof LosslessNumber) return value.value;
  const inner = margin + step;
  const block = (open: string, parts: string[], close: string): string =>
    parts.length === 0 ? open + close : open + inner + parts.join(`,${inner}`) + margin + close;
  if (Array.isArray(value)) {
    const items = value.map((item) => write(item ?? null, step, inner));
    return block('[', items, ']');
  }
  if (!isFields(value)) return JSON.stringify(value);
  const fields = Object.entries(value)
    .filter(([, field]) => field !== undefined)
    .map(([name, field]) => `${JSON.stringify(name)}:${step && ' '}${write(field, step, inner)}`);
  return block('{', fields, '}');
}

/** Writes JSON with every number as it was read. */
export function stringifyJson(value: Value, indent: number = 0): string {
  if (!holdsLossless(value)) return JSON.stringify(value, null, indent);
  return write(value, ' '.repeat(indent), indent ? '\n' : '');
}
