import { Readable } from 'node:stream';
import { parseConfig } from '../../config/index.js';
import { readEntries } from '../../scripts/recordings/index.js';
import { replay } from '../../scripts/recordings/replay.js';
import { startRecorder } from './servers.js';

export class Reply {
  constructor(body, headers = {}, status = 200) {
    Object.assign(this, { body, headers, status });
  }
}

export const typed = (type, body, headers = {}) => new Reply(body, { 'content-type': type, ...headers });

/** A side that answers with `give`, or with `give(request, n)` to its n-th request: a Reply, or a value as JSON. */
export function startSide(give) {
  let count = 0;
  return startRecorder(async (request, response) => {
    const given = typeof give === 'function' ? await give(request, ++count) : give;
    const reply = given instanceof Reply ? given : typed('application/json', JSON.stringify(given));
    response.writeHead(reply.status, reply.headers).end(reply.body);
  });
}

export const entriesOf = (content, options = {}) => readEntries(Readable.from([Buffer.from(content)]), options);

/** Replays a recording against two such sides, one pair at a time unless the options say otherwise. */
export async function comparePairs(
  left,
  right,
  { recording = '/things/1', migration = {}, config = {}, ...options } = {},
) {
  const [legacy, modern] = await Promise.all([startSide(left), startSide(right)]);
  const migrations = { things: { modern: modern.url, routes: [{ match: '* /*' }], ...migration } };
  const parsed = parseConfig({ legacy: legacy.url, migrations, ...config });
  const defaults = { concurrency: 1, headers: [], hosts: [], keepHost: false, allowWrites: false };
  const { report, stopped } = await replay(entriesOf(recording, { withAnswers: options.allowWrites }), parsed, {
    ...defaults,
    ...options,
  });
  if (stopped) throw new Error(stopped);
  return { report, legacy, modern, differences: named(report.differences), noise: named(report.noise) };
}

export const named = (groups) => groups.map(({ kind, path }) => `${kind} ${path}`).sort();

export const paths = (count) => Array.from({ length: count }, (_, at) => `/things/${at + 1}`).join('\n');
