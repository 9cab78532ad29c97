import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { getPath, parseJson } from '../../acl/index.js';
import { type Chunks, peek, plainBytes } from './bytes.js';
import type { Entry, ReadOptions } from './entry.js';
import { RECORD_LINE, readGor } from './gor.js';
import { readHar } from './har.js';
import { readLines } from './lines.js';
import { readEnvironment, readPostman } from './postman.js';

export type { Entry, Recorded } from './entry.js';

export interface Recording {
  /** Rejects, with the cause as its message, where the rest cannot be read. */
  entries: AsyncIterable<Entry>;
  /** The share of the file that has been read, from 0 to 1; undefined for a pipe. */
  progress(): number | undefined;
  close(): void;
}

const ARCHIVES: [magic: string, name: string][] = [
  ['PK\x03\x04', 'a zip archive'],
  ['BZh', 'compressed with bzip2'],
  ['\xfd7zXZ', 'compressed with xz'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd'],
];

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
  Z_BUF_ERROR: 'its gzip data is cut short',
  Z_DATA_ERROR: 'its gzip data is damaged',
};

const causeOf = (error: unknown): string =>
  CAUSES[(error as NodeJS.ErrnoException).code ?? ''] ?? (error as Error).message;

/** A JSON line may have a field called `log` or `item` too, but then it is whole on its line and is no such document. */
function documentIn(start: string): 'har' | 'postman' | undefined {
  if (!start.startsWith('{')) return undefined;
  try {
    const first = parseJson(start.split('\n', 1)[0] ?? '');
    const hasList = (path: string): boolean => Array.isArray(getPath(first, path));
    if (hasList('log.entries')) return 'har';
    const ofPostman = getPath(first, 'info')
      ? hasList('item')
      : getPath(first, '_postman_variable_scope') !== undefined;
    return ofPostman || hasList('collection.item') ? 'postman' : undefined;
  } catch {
    if (/^\{\s*"log"\s*:\s*\{/.test(start)) return 'har';
    if (/"_postman_\w+"\s*:|schema\.(get)?postman\.com|"(item|requests)"\s*:\s*\[/.test(start)) return 'postman';
    return /"log"\s*:\s*\{/.test(start) ? 'har' : undefined;
  }
}

/** One whole line tells the format, unless it only opens a JSON document. */
const tellsFormat = (head: Buffer): boolean => /^\s*(?:[^\s{[][^\n]*|\{[^\n]*\}\s*?)\n/.test(head.toString('latin1'));

/** The entries in a recording of any known format, which its content tells. */
export async function* readEntries(given: Chunks, options: ReadOptions = {}): AsyncIterable<Entry> {
  const { withAnswers = false } = options;
  try {
    const [head, chunks] = await peek(await plainBytes(given), tellsFormat);
    const start = head.toString('latin1').trimStart();
    const archive = ARCHIVES.find(([magic]) => start.startsWith(magic));
    if (archive) throw new Error(`it is ${archive[1]}: unpack it first`);
    const document = documentIn(start);
    if (RECORD_LINE.test(start)) yield* readGor(chunks, withAnswers);
    else if (document === 'postman') yield* readPostman(chunks, options);
    else if (document === 'har' || /^\[\s*\{/.test(start)) yield* readHar(chunks, document === 'har', withAnswers);
    else yield* readLines(chunks, start.includes('\r') && !start.includes('\n') ? '\r' : '\n', withAnswers);
  } catch (error) {
    throw new Error(causeOf(error), { cause: error });
  }
}

/** The variables in a file that Postman exported. */
export async function readVariables(path: string): Promise<[string, string][]> {
  try {
    return await readEnvironment(await plainBytes(createReadStream(path)));
  } catch (error) {
    throw new Error(`Cannot read ${path}: ${causeOf(error)}.`, { cause: error });
  }
}

/** `-` is standard input. */
export async function openRecording(path: string, options: ReadOptions): Promise<Recording> {
  if (path === '-') {
    return {
      entries: readEntries(process.stdin, options),
      progress: () => undefined,
      close: () => process.stdin.destroy(),
    };
  }
  const file = await open(path).catch((error) => Promise.reject(new Error(`Cannot read ${path}: ${causeOf(error)}.`)));
  const { size } = await file.stat();
  const stream = file.createReadStream();
  return {
    entries: readEntries(stream, options),
    progress: () => (size > 0 ? stream.bytesRead / size : undefined),
    close: () => stream.destroy(),
  };
}
