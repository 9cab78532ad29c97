import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import iconv from 'iconv-lite';
import { LARGEST_ENTRY } from './entry.js';

export type Chunks = AsyncIterable<Buffer>;

const HEAD_BYTES = 64 * 1024;

/** The first bytes, and the stream with them put back. A live pipe is not kept waiting once `enough` says so. */
export async function peek(chunks: Chunks, enough: (head: Buffer) => boolean): Promise<[Buffer, Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head: Buffer = Buffer.alloc(0);
  while (head.length < HEAD_BYTES && !enough(head)) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): Chunks {
    if (head.length > 0) yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [head, all()];
}

function charsetOf(head: Buffer): string | undefined {
  const [a, b, c, d] = head;
  if (b === 0xfe && a === 0xff) return c === 0 && d === 0 ? 'utf-32le' : 'utf-16le';
  if (a === 0 && b === 0 && c === 0xfe && d === 0xff) return 'utf-32be';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return 'utf-16be';
  return a && b === 0 && c && d === 0 ? 'utf-16le' : undefined;
}

async function* asUtf8(chunks: Chunks, charset: string): Chunks {
  const decoder = iconv.getDecoder(charset);
  let held = '';
  for await (const chunk of chunks) {
    const text = held + decoder.write(chunk);
    // Half of a surrogate pair waits for the other half.
    held = /[\ud800-\udbff]$/.test(text) ? text.slice(-1) : '';
    yield Buffer.from(held ? text.slice(0, -1) : text);
  }
  yield Buffer.from(held + (decoder.end() ?? ''));
}

async function* after(chunks: Chunks, length: number): Chunks {
  let skip = length;
  for await (const chunk of chunks) {
    yield chunk.subarray(skip);
    skip = 0;
  }
}

/** A file's content without gzip or a byte-order mark, and in UTF-8 if it was in UTF-16 or UTF-32. */
export async function plainBytes(given: Chunks): Promise<Chunks> {
  const [head, chunks] = await peek(given, ({ length }) => length >= 4);
  if (head[0] === 0x1f && head[1] === 0x8b) {
    return plainBytes(pipeline(Readable.from(chunks, { objectMode: false }), createGunzip(), () => {}));
  }
  const charset = charsetOf(head);
  if (charset) return asUtf8(chunks, charset);
  return head.toString('latin1', 0, 3) === '\xef\xbb\xbf' ? after(chunks, 3) : chunks;
}

/** Passes the bytes on, and notes whether they are all UTF-8. */
export async function* checkingUtf8(chunks: Chunks, seen: { valid: boolean }): Chunks {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  for await (const chunk of chunks) {
    try {
      if (seen.valid) decoder.decode(chunk, { stream: true });
    } catch {
      seen.valid = false;
    }
    yield chunk;
  }
}

/** The pieces between separators. One that is too large is never held, and comes as undefined. */
export async function* split(chunks: Chunks, separator: Buffer): AsyncIterable<Buffer | undefined> {
  let parts: Buffer[] = [];
  let size = 0;
  let tail: Buffer = Buffer.alloc(0);
  const piece = (last: Buffer): Buffer | undefined => {
    const whole = size + last.length > LARGEST_ENTRY ? undefined : size === 0 ? last : Buffer.concat([...parts, last]);
    [parts, size] = [[], 0];
    return whole;
  };
  for await (const chunk of chunks) {
    const bytes = tail.length > 0 ? Buffer.concat([tail, chunk]) : chunk;
    let start = 0;
    for (let end = bytes.indexOf(separator); end >= 0; end = bytes.indexOf(separator, start)) {
      yield piece(bytes.subarray(start, end));
      start = end + separator.length;
    }
    // A separator may straddle two chunks.
    const safe = Math.max(start, bytes.length - separator.length + 1);
    size += safe - start;
    if (size <= LARGEST_ENTRY) parts.push(bytes.subarray(start, safe));
    tail = bytes.subarray(safe);
  }
  if (size + tail.length > 0) yield piece(tail);
}
