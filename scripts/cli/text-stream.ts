import { createReadStream } from 'node:fs';
import iconv from 'iconv-lite';
import { peek, plainBytes } from '../recordings/bytes.js';

const SAMPLE_BYTES = 4096;
const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
};

/** Streams a file, or `-` for standard input, as text, gzipped or not. `sample` is how it begins. */
export async function openText(
  file: string,
  label: string,
  encoding = 'utf-8',
): Promise<{ sample: string; text: AsyncIterable<string> }> {
  // UTF-16 and UTF-32 are told by their bytes, and arrive here as UTF-8.
  const used = /^(utf|ucs)/i.test(encoding) ? 'utf-8' : encoding;
  if (!iconv.encodingExists(used)) throw new Error(`"${encoding}" is not a known encoding.`);
  const decoder = iconv.getDecoder(used);
  function fail(error: NodeJS.ErrnoException): never {
    throw new Error(`Cannot read ${label}: ${CAUSES[error.code ?? ''] ?? error.message}.`);
  }
  const [head, chunks] = await plainBytes(file === '-' ? process.stdin : createReadStream(file))
    .then((bytes) => peek(bytes, ({ length }) => length >= SAMPLE_BYTES))
    .catch(fail);
  if (head.toString('hex', 0, 4) === '504b0304')
    throw new Error(`${label} is a workbook or a ZIP archive: save it as CSV or text.`);

  async function* text(): AsyncIterable<string> {
    try {
      for await (const chunk of chunks) yield decoder.write(chunk);
    } catch (error) {
      fail(error as Error);
    }
    yield decoder.end() ?? '';
  }
  return { sample: iconv.decode(head, used), text: text() };
}
