import { pipeline, Readable } from 'node:stream';
import Ignore from 'stream-json/filters/Ignore.js';
import Pick from 'stream-json/filters/Pick.js';
import Parser from 'stream-json/Parser.js';
import StreamArray from 'stream-json/streamers/StreamArray.js';
import { isFields } from '../../acl/index.js';
import { type Chunks, checkingUtf8 } from './bytes.js';
import { type Entry, entriesAt, NOT_UTF8 } from './entry.js';
import { LineReader } from './lines.js';

/** The entries of a HAR file, or of a JSON array, each with when it began. */
async function* timedEntries(chunks: Chunks, isHar: boolean, withAnswers: boolean): AsyncIterable<[Entry, number]> {
  const utf8 = { valid: true };
  const unneeded = ([, part, field]: readonly (string | number | null)[]): boolean =>
    !withAnswers && part === 'response' && typeof field === 'string' && field !== 'status';
  const stages = [
    Readable.from(checkingUtf8(chunks, utf8), { objectMode: false }),
    Parser.parser({ streamStrings: false, streamNumbers: false, streamKeys: false }),
    ...(isHar ? [Pick.pick({ filter: 'log.entries' })] : []),
    Ignore.ignore({ filter: unneeded, streamKeys: false }),
  ];
  const items = StreamArray.streamArray();
  pipeline([...stages, items], () => {});
  const reader = new LineReader({ withAnswers, ofHar: isHar });
  let misread = false;
  try {
    for await (const { key, value } of items) {
      const where = `entry ${key + 1}`;
      const began = isFields(value) ? Date.parse(String(value.startedDateTime ?? value.timestamp)) : 0;
      const garbled = !utf8.valid && JSON.stringify(value).includes('\ufffd');
      misread ||= garbled;
      const entries = garbled
        ? [{ where, unusable: `it ${NOT_UTF8}` }]
        : entriesAt(where, () => reader.readJson(value));
      for (const entry of entries) yield [entry, began || 0];
    }
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code) throw error;
    // In Shift JIS and GBK, half of a character may read as a backslash.
    if (utf8.valid) throw new Error('it is not valid JSON, or is cut short');
    misread = true;
  }
  if (misread) throw new Error(`it ${NOT_UTF8}`);
}

/** A HAR file need not be in order of time. `withAnswers` puts it in order, which holds it in memory. */
export async function* readHar(chunks: Chunks, isHar: boolean, withAnswers: boolean): AsyncIterable<Entry> {
  const held: [Entry, number][] = [];
  for await (const timed of timedEntries(chunks, isHar, withAnswers)) {
    if (withAnswers) held.push(timed);
    else yield timed[0];
  }
  for (const [entry] of held.sort((a, b) => a[1] - b[1])) yield entry;
}
