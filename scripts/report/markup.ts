import { safeLines } from '../cli/text.js';

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

/** Text that is already HTML or XML. Only `markup` makes it. */
class Markup {
  constructor(readonly text: string) {}
}

export type { Markup };

type Part = string | number | Markup | Part[];

function written(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (Array.isArray(part)) return part.map(written).join('');
  // XML 1.0 has no way at all to write control characters, half a surrogate pair, U+FFFE or U+FFFF.
  return safeLines(String(part).toWellFormed())
    .replace(/[\ufffe\uffff]/g, '\ufffd')
    .replace(/[&<>"']/g, (character) => ENTITIES[character] ?? '');
}

/** A template in which every value is escaped, so that none can be forgotten. */
export function markup(literals: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(literals.reduce((text, literal, at) => text + written(parts[at - 1] ?? '') + literal));
}
