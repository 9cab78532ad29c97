import { constants } from 'node:buffer';
import { brotliDecompressSync, gunzipSync, inflateRawSync, inflateSync } from 'node:zlib';
import { LimitError, quoted, refuse } from '../errors.js';

type Decoder = (body: Buffer, options: { maxOutputLength: number }) => Buffer;

/** RFC 9110 §8.4.1.2: "deflate" means a zlib wrapper, which some senders leave out. */
const inflateEither: Decoder = (body, options) => {
  const wrapped = body.length > 1 && ((body[0] as number) & 0x0f) === 8 && body.readUInt16BE(0) % 31 === 0;
  return wrapped ? inflateSync(body, options) : inflateRawSync(body, options);
};

const DECODERS = new Map<string, Decoder>([
  ['gzip', gunzipSync],
  ['x-gzip', gunzipSync],
  ['deflate', inflateEither],
  ['br', brotliDecompressSync],
]);

/** Each layer may cost a whole body's worth of work. */
const MOST_LAYERS = 3;

function undo(body: Buffer, coding: string, maxBytes: number): Buffer {
  const decoder = DECODERS.get(coding) ?? refuse(`has Content-Encoding ${quoted(coding)}, not gzip, deflate or br`);
  try {
    return decoder(body, { maxOutputLength: Math.max(1, Math.min(maxBytes, constants.MAX_LENGTH)) });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw new LimitError('body', maxBytes);
    return refuse(`is not valid ${coding}: ${(error as Error).message}`);
  }
}

/** Undoes a Content-Encoding, and stops with a LimitError as soon as the result passes `maxBytes`. */
export function decompress(body: Buffer, contentEncoding: string | undefined, maxBytes: number): Buffer {
  let plain = body;
  if (contentEncoding && body.length > 0) {
    const codings = contentEncoding.toLowerCase().match(/[^\s,]+/g) ?? [];
    const layers = codings.filter((coding) => coding !== 'identity');
    if (layers.length > MOST_LAYERS) refuse(`is compressed more than ${MOST_LAYERS} times over`);
    for (const coding of layers.reverse()) plain = undo(plain, coding, maxBytes);
  }
  if (plain.length > maxBytes) throw new LimitError('body', maxBytes);
  return plain;
}
