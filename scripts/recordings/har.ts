import { pipeline, Readable } from 'node:stream';
import Ignore from 'stream-json/filters/Ignore.js';
import Pick from 'stream-json/filters/Pick.js';
import Parser from 'stream-json/Parser.js';
import StreamArray from 'stream-json/streamers/StreamArray.js';
import { isFields } from '../../acl/index.js';
import type { Chunks } from './bytes.js';
import { type Entry, entryAt } from './entry.js';
import { fromJson } from './json-entry.js';

/** The entries of a HAR file, or of a JSON array, each with when it began. */
async function* timedEntries(chunks: Chunks, isHar: boolean): AsyncIterable<[Entry, number]> {
  const stages = [
    Readable.from(chunks, { objectMode: false }),
    Parser.parser({ streamStrings: false, streamNumbers: false, streamKeys: false }),
    ...(isHar ? [Pick.pick({ filter: 'log.entries' })] : []),
    Ignore.ignore({ filter: (stack) => stack[1] === 'response', streamKeys: false }),
  ];
  const items = StreamArray.streamArray();
  pipeline([...stages, items], () => {});
  try {
    for await (const { key, value } of items) {
      const began = isFields(value) ? Date.parse(String(value.startedDateTime)) : 0;
      yield [entryAt(`entry ${key + 1}`, () => fromJson(value)), began || 0];
    }
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code ? error : new Error('it is not valid JSON, or is cut short');
  }
}

/** A HAR file need not be in order of time. Putting it `inOrder` holds its requests, without answers, in memory. */
export async function* readHar(chunks: Chunks, isHar: boolean, inOrder: boolean): AsyncIterable<Entry> {
  const held: [Entry, number][] = [];
  for await (const timed of timedEntries(chunks, isHar)) {
    if (inOrder) held.push(timed);
    else yield timed[0];
  }
  for (const [entry] of held.sort((a, b) => a[1] - b[1])) yield entry;
}
