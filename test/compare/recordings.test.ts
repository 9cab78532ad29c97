import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { readEntries } from '../../scripts/recordings/index.js';

async function read(content, { step = 65_536, inOrder = false } = {}) {
  const bytes = Buffer.from(content);
  const chunks = Array.from({ length: Math.ceil(bytes.length / step) }, (_, at) =>
    bytes.subarray(at * step, (at + 1) * step),
  );
  const entries = [];
  for await (const entry of readEntries(Readable.from(chunks), { withAnswers: inOrder })) entries.push(entry);
  return entries;
}
const brief = (entries) =>
  entries.map(({ where, request, unusable }) =>
    request ? `${request.method} ${request.path}` : `${where}: ${unusable}`,
  );
const requestIn = async (content) => (await read(content))[0].request;

const har = (...requests) =>
  JSON.stringify(
    {
      log: {
        pages: [],
        entries: requests.map(({ at, ...request }) => ({ startedDateTime: at, request, response: { status: 0 } })),
      },
    },
    null,
    1,
  );
const gor = (...records) =>
  Buffer.concat(records.flatMap((record) => [Buffer.from(record), Buffer.from('\n🐵🙈🙉\n')]));
const logged = (request, rest = '') => `198.51.100.4 - - [03/Mar/2026:08:00:00 -0600] "${request}" 200 5${rest}\n`;

const SAME_TRAFFIC = {
  HAR: har(
    { method: 'GET', url: 'https://app.test/a/../b//é?q=%2F#top' },
    { method: 'DELETE', url: 'http://app.test?x' },
  ),
  'a JSON array': '[ {"url": "/a/../b//é?q=%2F"},\n{"method": "delete", "url": "/?x"} ]',
  'JSON Lines': '{"log":{"level":"info"},"path":"/a/../b//é","query":"q=%2F"}\n\n{"request":"DELETE /?x HTTP/1.1"}',
  'an access log': logged('GET /a/../b//\\xC3\\xA9?q=%2F HTTP/2.0', ' "-" "a \\"b\\""') + logged('DELETE /?x'),
  'a URL list': '# two requests\n  HTTPS://app.test/a/../b//é?q=%2F \n\ndelete\t/?x',
  GoReplay: gor(
    '1 aa 1800000000000000001 0\nGET /a/../b//é?q=%2F HTTP/1.1\r\n\r\n',
    '2 aa 1800000000000000002 -1\nHTTP/1.1 200 OK\r\n\r\n',
    '1 bb 3\nDELETE /?x HTTP/1.1\n\n',
  ).toString(),
};
const SAVED = {
  plain: (text) => text,
  gzipped: (text) => gzipSync(text),
  'with a byte-order mark and CRLF': (text) => `\ufeff${text.replace(/\r?\n/g, '\r\n')}`,
  'in UTF-16, gzipped': (text) => gzipSync(iconv.encode(text, 'utf-16be', { addBOM: true })),
};

describe.each(Object.entries(SAME_TRAFFIC))('%s', (_, text) => {
  it.each(Object.entries(SAVED))('gives its requests unchanged when %s, however it arrives', async (_how, save) => {
    for (const step of [1, 7, 65_536]) {
      expect(brief(await read(save(text), { step }))).toEqual(['GET /a/../b//%C3%A9?q=%2F', 'DELETE /?x']);
    }
  });
});

it('names each unusable line, with the reason, and reads on', async () => {
  const lines = [
    logged('-').trim(),
    logged('\\x16\\x03\\x01').trim(),
    '{"url":',
    '{"method":"GET"}',
    'ftp://app.test/a',
    'things/1',
    'not a request at all',
    '{"url":"/a","headers":{"a":"b\\r\\nc: d"}}',
    '/caf\xe9',
    '/fine',
  ];
  expect(brief(await read(Buffer.from(lines.join('\n'), 'latin1')))).toEqual([
    'line 1: the log line holds no request',
    'line 2: the log line holds no request',
    'line 3: the line is not valid JSON',
    'line 4: the entry has no url or path',
    'line 5: the URL is not http or https',
    'line 6: the URL starts with neither / nor http',
    'line 7: the line is not a URL, a log line or a JSON object',
    'line 8: a header is not valid',
    'line 9: the line is not in UTF-8: save the file as UTF-8',
    'GET /fine',
  ]);
});

it('passes over a line too large to hold', async () => {
  expect(brief(await read(`/a\n/${'x'.repeat(33 * 1024 ** 2)}\n/b`))).toEqual([
    'GET /a',
    'line 2: the entry is larger than 32 MB',
    'GET /b',
  ]);
});

it('reads no further ahead than it must', async () => {
  let given = 0;
  async function* endless() {
    for (; ; given++) yield Buffer.from(logged('GET /a HTTP/1.1').repeat(100));
  }
  let taken = 0;
  for await (const _ of readEntries(endless())) if (++taken === 1000) break;
  expect(given).toBeLessThan(12);
});

it.each([
  [har({ url: '/a' }, { url: '/b' }).slice(0, -30), 'it is not valid JSON, or is cut short'],
  [gzipSync('/a\n'.repeat(100)).subarray(0, -6), 'its gzip data is cut short'],
  ['PK\x03\x04rest', 'it is a zip archive: unpack it first'],
])('says why a file cannot be read (%#)', (content, cause) => expect(read(content)).rejects.toThrow(cause));

describe('HAR', () => {
  const url = 'https://App.test:8443/a';
  const headersOf = (pairs) => pairs.map(([name, value]) => ({ name, value }));

  it("keeps the request's own headers, and leaves out the connection's", async () => {
    const headers = headersOf([
      [':authority', 'x'],
      ['cookie', 'a=1'],
      ['Connection', 'x-hop'],
      ['x-hop', '1'],
      ['x-strangler-side', 'modern'],
      ['X-Name', 'é'],
      ['cookie', 'b=2'],
    ]);
    expect(await requestIn(har({ url, headers }))).toMatchObject({
      host: 'app.test:8443',
      headers: ['X-Name', '\xc3\xa9', 'Cookie', 'a=1; b=2'],
    });
  });

  it('prefers the text of a body, and otherwise builds it from its fields', async () => {
    const params = headersOf([
      ['a', 'caf%C3%A9'],
      ['b', 'x & y'],
    ]);
    const posted = (postData) => requestIn(har({ method: 'POST', url, postData }));
    expect(String((await posted({ text: 'as=sent', params })).body)).toBe('as=sent');
    expect(String((await posted({ params })).body)).toBe('a=caf%C3%A9&b=x%20%26%20y');
    const { headers, body } = await posted({ mimeType: 'multipart/form-data', params });
    const form = await new Response(body, { headers: [headers] }).formData();
    expect(form.get('b')).toBe('x & y');
  });

  it('does not replay what it cannot replay whole', async () => {
    const upload = { mimeType: 'multipart/form-data', params: [{ name: 'f', fileName: 'a.png' }] };
    const recording = har(
      { url, postData: upload },
      { url, headers: headersOf([['Content-Length', '9']]) },
      { url: 'wss://app.test/' },
    );
    expect(brief(await read(recording))).toEqual([
      'entry 1: an uploaded file was not recorded',
      'entry 2: its body was not recorded',
      'entry 3: the URL is not http or https',
    ]);
  });

  it('can be put in order of time', async () => {
    const recording = har(
      { url: '/late', at: '2026-03-03T08:00:00-06:00' },
      { url: '/early', at: '2026-03-03T09:00:00Z' },
    );
    expect(brief(await read(recording, { inOrder: true }))).toEqual(['GET /early', 'GET /late']);
  });
});

it('takes a GoReplay body out of its chunks and leaves it compressed', async () => {
  const body = gzipSync('a=1');
  const head = `1 aa 1\nPOST /a HTTP/1.1\r\nHost: app.test\r\nContent-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n\r\n`;
  const chunked = `${head}4;x=y\r\n${body.toString('latin1', 0, 4)}\r\n${(body.length - 4).toString(16)}\r\n${body.toString('latin1', 4)}\r\n0\r\n\r\n`;
  const entries = await read(
    gor('1 bb 2\nPUT /a HTTP/1.1\r\nContent-Length: 9\r\n\r\nabc', 'what', Buffer.from(chunked, 'latin1')),
  );
  expect(brief(entries)).toEqual([
    'line 1: its body is cut short',
    'line 7: the record does not start with its type, ID and time',
    'POST /a',
  ]);
  expect(entries[2].request).toMatchObject({ body, host: 'app.test', headers: ['Content-Encoding', 'gzip'] });
});

it("keeps every digit of a JSON line's body", async () => {
  const { body, headers } = await requestIn(
    '{"request":{"method":"PUT","uri":"/a","headers":{"Accept":["a/b"]},"body":{"id":9007199254740993}}}',
  );
  expect([String(body), headers]).toEqual([
    '{"id":9007199254740993}',
    ['Accept', 'a/b', 'Content-Type', 'application/json'],
  ]);
});
