import { spellingsOf } from '../../sides/sql/keys.js';
import type { Layout } from '../../sides/sql/layout.js';
import type { Column } from '../../sides/sql/types.js';
import type { Dialect, RowOf } from './dialect.js';

// A record holds its key as one text: the columns joined by `/`, in lower case where the migration ignores case.

/** The text as a trigger makes it, from the columns of a row that hold the key. */
export function keySql(dialect: Dialect, { rules }: Layout, columns: Column[], row: RowOf): string {
  const texts = columns
    .map((column) => dialect.text(row(column.name), column))
    .map((text) => (rules.ignoreCase ? `lower(${text})` : text));
  const escaped = texts.map((text) => `replace(replace(${text}, '%', '%25'), '/', '%2F')`);
  return dialect.cut(texts.length === 1 ? (texts[0] as string) : dialect.join(escaped));
}

/** Each text under which a ledger key can be recorded. */
export function recordedTextsOf(layout: Layout, key: string): string[] {
  return spellingsOf(layout, key).map((spelling) => {
    const texts = layout.rules.ignoreCase ? spelling.map((text) => text.toLowerCase()) : spelling;
    if (texts.length === 1) return texts[0] as string;
    return texts.map((text) => text.replaceAll('%', '%25').replaceAll('/', '%2F')).join('/');
  });
}

export function splitTexts(recorded: string, parts: number): string[] {
  if (parts === 1) return [recorded];
  return recorded.split('/').map((text) => text.replaceAll('%2F', '/').replaceAll('%25', '%'));
}
