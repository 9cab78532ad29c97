import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import iconv from 'iconv-lite';

const WHY_UNREADABLE: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'this user may not read it',
};

export const NOT_UTF8 = 'holds a character in an unknown encoding; save the file as UTF-8';

/** Throws one plain sentence. */
export function readBytes(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new Error(`Cannot read ${path}: ${WHY_UNREADABLE[code] ?? message}.`, { cause: error });
  }
}

/** By the byte-order mark, or by the zeros around a first character in ASCII (YAML 1.2, section 5.2). */
function encodingOf(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 4);
  if (/^(0000feff|000000..)/.test(start)) return 'utf-32be';
  if (/^(fffe0000|..000000)/.test(start)) return 'utf-32le';
  if (/^(feff|00..)/.test(start)) return 'utf-16be';
  return /^(fffe|..00)/.test(start) ? 'utf-16le' : 'utf-8';
}

/** Lines end in `\n`. Where `damaged`, bytes that are not UTF-8 became U+FFFD. */
export function decodeFile(bytes: Buffer): { text: string; damaged: boolean } {
  const encoding = encodingOf(bytes);
  const text = iconv
    .decode(bytes, encoding)
    .replace(/^\ufeff+/, '')
    .replace(/\r*\n|\r/g, '\n');
  // DOS editors end a file with Ctrl-Z.
  return { text: text.endsWith('\x1a') ? text.slice(0, -1) : text, damaged: encoding === 'utf-8' && !isUtf8(bytes) };
}

/** A file's text, however it was saved: UTF-8, UTF-16 or UTF-32, any line ends. A code page is never guessed. */
export function readTextFile(path: string): string {
  const { text, damaged } = decodeFile(readBytes(path));
  if (!damaged) return text;
  throw new Error(`${path}:${text.slice(0, text.indexOf('\ufffd')).split('\n').length}: ${NOT_UTF8}.`);
}
