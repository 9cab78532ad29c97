import { isFields, type Value } from '../../../acl/index.js';
import { type Change, pathOf } from '../../diff/walk.js';
import { literally } from './addresses.js';
import { lastNameOn, textOf } from './leaves.js';
import type { OwnValue } from './types.js';

const ID_WORD = /^(?:[ug]uid|id|pk|no|nr|num|number|ref|reference|code|key|handle|slug|sku)s?$/;

/** The words of `lineId`, `line_id` and `order[line_id][]`. */
export const wordsOf = (name: string): string[] =>
  name
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .match(/[a-z\d]+/g) ?? [];

export function isIdName(name: string): boolean {
  const last = wordsOf(name).at(-1) ?? '';
  return ID_WORD.test(last) || /^[a-z]{4,}(?<!val|pa|r|vo|u)id$/.test(last);
}

/** Unlikely to stand anywhere by chance, as `12` or `hello` would. */
export const isDistinctive = (text: string): boolean => text.length >= 8 && /[^a-z]/i.test(text);

/**
 * Replaces whole occurrences of these texts, plain or escaped as in a URL, in one pass. `replace` is told which text it
 * found, and gives what to write there; where the text was escaped, so is that.
 */
export function createReplacer(texts: Iterable<string>): (text: string, replace: (found: string) => string) => string {
  const all = new Map<string, string>();
  for (const text of texts) all.set(encodeURIComponent(text.toWellFormed()), text).set(text, text);
  if (all.size === 0) return (text) => text;
  const longestFirst = [...all.keys()].sort((a, b) => b.length - a.length);
  const pattern = new RegExp(
    `(?<=^|[^A-Za-z\\d]|%[\\dA-F]{2})(?:${longestFirst.map(literally).join('|')})(?![A-Za-z\\d])`,
    'g',
  );
  return (text, replace) =>
    text.replace(pattern, (found) => {
      const plain = all.get(found) ?? found;
      return plain === found ? replace(found) : encodeURIComponent(replace(plain).toWellFormed());
    });
}

function towardsLegacy(values: OwnValue[]): (text: string) => string {
  const distinctive = values.filter(({ modern }) => isDistinctive(modern));
  const legacyOf = new Map(distinctive.map(({ legacy, modern }) => [modern, legacy]));
  const replacer = createReplacer(legacyOf.keys());
  return (text) => replacer(text, (found) => legacyOf.get(found) ?? found);
}

/** Keeps values that each side made for itself from counting as differences. Legacy is on the left of every change. */
export class OwnValues {
  private readonly pairs: Set<string>;
  private readonly names: Set<string>;
  private readonly replaceIds: (text: string) => string;
  private readonly replaceAll: (text: string) => string;

  constructor(private readonly values: OwnValue[]) {
    this.pairs = new Set(values.map(({ legacy, modern }) => `${legacy}\n${modern}`));
    this.names = new Set(values.map(({ name }) => name));
    this.replaceIds = towardsLegacy(values.filter(({ name }) => isIdName(name)));
    this.replaceAll = towardsLegacy(values);
  }

  /** Modern's document with legacy's IDs in place of its distinctive ones, so that items pair up by them. */
  respell(value: Value): Value {
    if (this.values.length === 0) return value;
    if (typeof value === 'string') return this.replaceIds(value);
    if (Array.isArray(value)) return value.map((item) => this.respell(item));
    if (!isFields(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([name, field]) => [this.replaceIds(name), this.respell(field)]),
    );
  }

  /** A short value is excused only in a field that may hold an ID, or inside a longer text such as a link. */
  explains({ kind, place }: Change): boolean {
    const [legacy, modern] = place.values.map(textOf);
    if (kind !== 'value' || legacy === undefined || modern === undefined) return false;
    if (this.pairs.has(`${legacy}\n${modern}`)) {
      const path = pathOf(place);
      const name = lastNameOn(path);
      // A page, a text and a bare value have no field names to go by.
      const unnamed = path.length === 0 || `${path}` === 'lines,0' || /^(body|head)\b/.test(String(path[2]));
      return unnamed || isDistinctive(legacy) || isIdName(name) || this.names.has(name);
    }
    if (!Number.isNaN(Number(legacy))) return false;
    return [/([^\w-]+)/, /([^A-Za-z\d]+)/].some((between) => {
      const [left, right] = [legacy.split(between), this.replaceAll(modern).split(between)];
      const alike = (word: string, at: number): boolean =>
        word === right[at] || this.pairs.has(`${word}\n${right[at]}`);
      return left.length === right.length && left.every(alike);
    });
  }
}
