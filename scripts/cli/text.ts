/** Control characters, line separators, and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

const spellOut = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Users' text as one line that cannot drive a terminal. */
export function safe(text: string): string {
  return text.replace(UNSAFE, spellOut);
}

/** As `safe`, keeping line breaks. */
export function safeLines(text: string): string {
  return text.split('\n').map(safe).join('\n');
}

/** Prints each argument as one terminal-safe line. */
export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${safe(line)}\n`).join(''));
}

export function warn(sentence: string): void {
  process.stderr.write(`Warning: ${safe(sentence)}\n`);
}

/** Inside JSON the escapes of `safe` mean the characters that they replace, so no value changes. */
export function printJson(value: unknown): void {
  process.stdout.write(`${safeLines(JSON.stringify(value, null, 2))}\n`);
}

/** Rows as lines with aligned columns. */
export function table(rows: string[][], indent = ''): string[] {
  const cells = rows.map((row) => row.map(safe));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  }
  return cells.map((row) =>
    (indent + row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')).trimEnd(),
  );
}

export function clip(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1).toWellFormed()}…` : text;
}

/** A word as it must be typed in a POSIX shell. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
