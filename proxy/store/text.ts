// PostgreSQL's text cannot hold NUL, and UTF-8 cannot hold half a surrogate pair. Each is written as its nearest
// storable neighbour plus four hex digits, which keeps the order of texts and leaves ordinary ones as they are.
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters to escape
const UNSTORABLE = /[\u0000\u0001\ud7ff\ud800-\udfff]/gu;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that start an escape
const ESCAPED = /[\u0001\ud7ff]([0-9a-f]{4})/g;

/** PostgreSQL indexes at most 2,704 bytes. SQLite has the same limit here, so that any store can be moved. */
const MAX_NAME_BYTES = 2000;

const needsEscape = (text: string): boolean =>
  text.includes('\u0000') || text.includes('\u0001') || text.includes('\ud7ff') || !text.isWellFormed();

export function toStored(text: string): string {
  if (!needsEscape(text)) return text;
  return text.replace(UNSTORABLE, (character) => {
    const code = character.charCodeAt(0);
    return (code < 2 ? '\u0001' : '\ud7ff') + code.toString(16).padStart(4, '0');
  });
}

export function fromStored(text: string): string {
  if (!text.includes('\u0001') && !text.includes('\ud7ff')) return text;
  return text.replace(ESCAPED, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));
}

/** Throws if a key or a document's name, in its stored form, is too long to index. */
export function checkLength(stored: string, what: string): void {
  if (stored.length * 3 > MAX_NAME_BYTES && Buffer.byteLength(stored) > MAX_NAME_BYTES) {
    throw new RangeError(`The store cannot hold a ${what} of more than ${MAX_NAME_BYTES} bytes.`);
  }
}

/** The first text, in byte order, past all that start with this stored prefix; undefined if there is none. */
export function pastPrefix(prefix: string): string | undefined {
  const characters = [...prefix];
  for (let last = characters.pop(); last !== undefined; last = characters.pop()) {
    const code = last.codePointAt(0) as number;
    if (code < 0x10ffff) return characters.join('') + String.fromCodePoint(code + 1);
  }
  return undefined;
}
