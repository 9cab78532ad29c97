import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import iconv from 'iconv-lite';

const SAMPLE_BYTES = 4096;

type Bytes = AsyncIterable<Buffer>;

/** The first bytes, and the whole stream with them put back. */
async function peek(source: Bytes): Promise<{ head: Buffer; whole: Bytes }> {
  const iterator = source[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < SAMPLE_BYTES) {
    const { done, value } = await iterator.next();
    if (done) break;
    head = Buffer.concat([head, value]);
  }
  async function* whole(): Bytes {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { head, whole: whole() };
}

/** What the bytes themselves say: a byte-order mark, or the zeros of UTF-16 without one. */
function markedEncoding(head: Buffer): string | undefined {
  const start = head.toString('hex', 0, 4);
  if (/^(fffe0000|0000feff)/.test(start)) return 'utf-32';
  if (/^(fffe|..00..00)/.test(start)) return 'utf-16le';
  if (/^(feff|00..00..)/.test(start)) return 'utf-16be';
  return start.startsWith('efbbbf') ? 'utf-8' : undefined;
}

function unreadable(label: string, error: NodeJS.ErrnoException): Error {
  const causes: Record<string, string> = {
    ENOENT: 'there is no such file',
    EISDIR: 'it is a folder',
    EACCES: 'permission denied',
  };
  return new Error(`Cannot read ${label}: ${causes[error.code ?? ''] ?? error.message}.`);
}

/** Streams a file, or `-` for standard input, as text, gzipped or not. `sample` is how it begins. */
export async function openText(
  file: string,
  label: string,
  encoding = 'utf-8',
): Promise<{ sample: string; text: AsyncIterable<string> }> {
  if (!iconv.encodingExists(encoding)) throw new Error(`"${encoding}" is not a known encoding.`);
  const fail = (error: Error): Promise<never> => Promise.reject(unreadable(label, error));
  let { head, whole } = await peek(file === '-' ? process.stdin : createReadStream(file)).catch(fail);
  if (head.toString('hex', 0, 2) === '1f8b')
    ({ head, whole } = await peek(pipeline(whole, createGunzip(), () => {})).catch(fail));
  if (head.toString('hex', 0, 4) === '504b0304')
    throw new Error(`${label} is a workbook or a ZIP archive: save it as CSV or text.`);

  const used = (markedEncoding(head) ?? encoding) as iconv.Encoding;
  async function* text(): AsyncIterable<string> {
    const decoder = iconv.getDecoder(used);
    try {
      for await (const chunk of whole) yield decoder.write(chunk);
    } catch (error) {
      throw unreadable(label, error as Error);
    }
    yield decoder.end() ?? '';
  }
  return { sample: iconv.decode(head, used), text: text() };
}
