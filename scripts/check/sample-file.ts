import { type BodyLimits, type DecodedBody, decodeBody, decompress, mediaType } from '../../acl/index.js';
import { readBytes } from '../../config/index.js';
import { decodeFile } from '../../config/load/text-file.js';

const FORM = 'application/x-www-form-urlencoded';

function decodeSample(bytes: Buffer, given: string | undefined, limits: BodyLimits): DecodedBody {
  let body = bytes[0] === 0x1f && bytes[1] === 0x8b ? decompress(bytes, 'gzip', limits.body) : bytes;
  const { text, damaged } = decodeFile(body);
  if (text.trim() === '') throw new Error('the sample is empty');
  const type = given ?? (/^[^\s{[<=]+=.*$/.test(text.trim()) ? FORM : undefined);
  if (mediaType(type).format === 'form') {
    // A form escapes its own spaces and line breaks, so those around it are an editor's.
    body = damaged
      ? Buffer.from(body.toString('latin1').replace(/^[\t-\r ]+|[\t-\r ]+$/g, ''), 'latin1')
      : Buffer.from(text.trim());
  }
  return decodeBody({ headers: type ? ['content-type', type] : [], body }, limits);
}

/** Reads a JSON, XML or form body that was saved to a file. */
export function readSample(file: string, contentType: string | undefined, limits: BodyLimits): DecodedBody {
  const bytes = readBytes(file);
  try {
    return decodeSample(bytes, contentType, limits);
  } catch (error) {
    const { message } = error as Error;
    const fix = /charset|Content-Type/.test(message) ? '; name its format and charset with --content-type' : '';
    throw new Error(`${file}: ${message}${fix}.`);
  }
}
