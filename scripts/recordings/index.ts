import { open } from 'node:fs/promises';
import { getPath, parseJson } from '../../acl/index.js';
import { type Chunks, peek, plainBytes } from './bytes.js';
import type { Entry } from './entry.js';
import { RECORD_LINE, readGor } from './gor.js';
import { readHar } from './har.js';
import { readLines } from './lines.js';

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

/** A JSON line may have a field called `log` too, but then it is whole on its line and has no entries. */
function isHar(start: string): boolean {
  if (!start.startsWith('{')) return false;
  try {
    return Array.isArray(getPath(parseJson(start.split('\n', 1)[0] ?? ''), 'log.entries'));
  } catch {
    return /"log"\s*:\s*\{/.test(start);
  }
}

/** One whole line tells the format, unless it only opens a JSON document. */
const tellsFormat = (head: Buffer): boolean => /^\s*(?:[^\s{[][^\n]*|\{[^\n]*\}\s*?)\n/.test(head.toString('latin1'));

/** The entries in a recording of any known format, which its content tells. */
export async function* readEntries(given: Chunks, inOrder = false): AsyncIterable<Entry> {
  try {
    const [head, chunks] = await peek(await plainBytes(given), tellsFormat);
    const start = head.toString('latin1').trimStart();
    const archive = ARCHIVES.find(([magic]) => start.startsWith(magic));
    if (archive) throw new Error(`it is ${archive[1]}: unpack it first`);
    if (RECORD_LINE.test(start)) yield* readGor(chunks);
    else if (isHar(start) || /^\[\s*\{/.test(start)) yield* readHar(chunks, start.startsWith('{'), inOrder);
    else yield* readLines(chunks, start.includes('\r') && !start.includes('\n') ? '\r' : '\n');
  } catch (error) {
    throw new Error(causeOf(error), { cause: error });
  }
}

/** `-` is standard input. `inOrder` is for replaying writes, whose order matters. */
export async function openRecording(path: string, inOrder: boolean): Promise<Recording> {
  if (path === '-') {
    return {
      entries: readEntries(process.stdin, inOrder),
      progress: () => undefined,
      close: () => process.stdin.destroy(),
    };
  }
  const file = await open(path).catch((error) => Promise.reject(new Error(`Cannot read ${path}: ${causeOf(error)}.`)));
  const { size } = await file.stat();
  const stream = file.createReadStream();
  return {
    entries: readEntries(stream, inOrder),
    progress: () => (size > 0 ? stream.bytesRead / size : undefined),
    close: () => stream.destroy(),
  };
}
