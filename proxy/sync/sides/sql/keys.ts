import { canonicalNumber, isNumber, numberFrom, type Value } from '../../../../acl/index.js';
import { normaliseKey, splitKey } from '../../../routing/index.js';
import type { Layout } from './layout.js';
import type { Column, Row } from './types.js';
import { isDecimal, isNumeric } from './values.js';

/** The widest key that is looked for with leading zeros, in a column with no width of its own. */
const USUAL_WIDTH = 20;

/** The text of a key column's value; null for what is neither text nor a number. */
export function partOf(value: Value | undefined): string | null {
  return typeof value === 'string' ? value : isNumber(value) ? canonicalNumber(value) : null;
}

/** The key columns at the start of a row, as text. */
export function partsOfRow({ key, dialect }: Layout, row: Row): (string | null)[] {
  return key.map((column, index) => {
    const cell = row[index] ?? null;
    return cell === null ? null : partOf(dialect.decode(column, cell));
  });
}

/** The ledger's key for the texts of the key columns. Undefined where they cannot be a key. */
export function keyOfParts({ key, parts, rules }: Layout, texts: (string | null)[]): string | undefined {
  if (texts.includes(null)) return undefined;
  const plain = (texts as string[]).map((text, index) =>
    key[index]?.kind === 'decimal' && isDecimal(text) ? canonicalNumber(numberFrom(text)) : text,
  );
  return normaliseKey(parts ? Object.fromEntries(parts.map((part, at) => [part, plain[at] ?? null])) : plain[0], rules);
}

/** The texts of a key's parts, in the order of the key columns. */
export function partsOfKey({ parts }: Layout, key: string): string[] {
  if (!parts) return [key];
  const named = splitKey(key, parts);
  return parts.map((part) => named[part] ?? '');
}

function paddings(column: Column, part: string): string[] {
  const width = Math.min(Number(/\((\d+)\)/.exec(column.type)?.[1] ?? USUAL_WIDTH), 2 * USUAL_WIDTH);
  return Array.from({ length: Math.max(width - part.length, 0) + 1 }, (_, zeros) => '0'.repeat(zeros) + part);
}

/** Each way in which the key columns can spell a key, apart from case. None where no row can have it. */
export function spellingsOf(layout: Layout, key: string): string[][] {
  const parts = partsOfKey(layout, key);
  let spellings: string[][] = [[]];
  for (const [index, column] of layout.key.entries()) {
    const part = parts[index] as string;
    const heads = spellings;
    spellings = [];
    for (const text of layout.rules.ignoreZeros && !isNumeric(column) ? paddings(column, part) : [part]) {
      if (layout.dialect.keyParameters(column, text).length === 0) continue;
      for (const head of heads) spellings.push([...head, text]);
    }
  }
  return spellings;
}
