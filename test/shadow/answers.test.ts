import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { comparePairs, Reply, typed } from '../support/pairs.js';

async function differences(legacy, modern, options) {
  const { report, differences } = await comparePairs(legacy, modern, options);
  expect(report).toMatchObject({ compared: 1, mismatched: Number(differences.length > 0) });
  return differences;
}

describe('bodies are compared by meaning', () => {
  it.each([
    [
      'application/xml',
      '<?xml version="1.0"?>\n<a y="2" x="1">\n <b>&#233;</b><c/></a>',
      `<a x='1' y='2'><b><![CDATA[é]]></b><c></c></a>`,
      [],
    ],
    ['application/xml', '<a x="1"><b>1</b><b>2</b></a>', '<a x="2"><b>1</b></a>', ['missing a.b[*]', 'value a.@x']],
    ['application/x-www-form-urlencoded', 'a=x+y&b=%C3%A9', 'b=%c3%a9&a=x%20y', []],
    ['application/x-www-form-urlencoded', 'a=1&b=2', 'a=1&b=3', ['value b']],
    [
      'text/html',
      '<P class="a b" id=x>Hi  &amp; <!-- c --> bye<br>',
      '<html><body>\n<p id="x" class="b a">Hi &#38; bye<br/></p></body></html>',
      [],
    ],
    [
      'text/html',
      '<p id=sum>9</p><a href=/a>x</a>',
      '<p id=sum>8</p><a href=/b>x</a>',
      ['value html.body.a.@href', 'value html.body.p#sum'],
    ],
    ['text/html', '<pre>a  b</pre>', '<pre>a b</pre>', ['value html.body.pre']],
    ['text/plain', 'a\r\nb\r\n', 'a\nb', []],
    ['text/csv', 'a\n\nb\n\nc\n\nd', 'a\n\nc\n\nd', ['missing lines[*]']],
    ['image/png', Buffer.from([0, 1, 0xfe]), Buffer.from([0, 1, 0xff]), ['value $']],
    ['application/json', '{"a":1}', '{"a":1', ['malformed $']],
    ['application/json', '{"a":1}', '', ['missing $']],
  ])('%s: %j against %j', async (type, legacy, modern, expected) => {
    expect(await differences(typed(type, legacy), typed(type, modern))).toEqual(expected);
  });

  const XSI = 'http://www.w3.org/2001/XMLSchema-instance';
  it.each([
    ['<s:a xmlns:s="A" s:x="1"><s:b>1</s:b></s:a>', '<t:a xmlns:t="A" t:x="1"><t:b>1</t:b></t:a>', []],
    ['<s:a xmlns:s="A"><s:b>1</s:b><s:b>2</s:b></s:a>', '<a xmlns="A"><b>1</b><b>3</b></a>', ['value s:a.s:b[*]']],
    ['<a xmlns:s="A" xmlns:unused="U"><s:b>1</s:b><s:c/></a>', '<a><b xmlns="A">1</b><t:c xmlns:t="A"/></a>', []],
    ['<a xmlns="A"><b xmlns="B"><c>1</c></b></a>', '<s:a xmlns:s="A" xmlns:t="B"><t:b><t:c>1</t:c></t:b></s:a>', []],
    [
      `<a xmlns:i="${XSI}" xmlns:s="A"><b i:type="s:T"/><c i:nil="true"/></a>`,
      `<a xmlns:xsi="${XSI}" xmlns:t="A"><b xsi:type="t:T"/><c xsi:nil="true"/></a>`,
      [],
    ],
    [`<a xmlns:i="${XSI}"><c i:nil="true"/></a>`, '<a><c/></a>', ['type a.c']],
    ['<s:a xmlns:s="A"><s:b>1</s:b></s:a>', '<s:a xmlns:s="B"><s:b>1</s:b></s:a>', ['value s:a.@xmlns']],
    ['<a xmlns="A"><b>1</b></a>', '<a><b>1</b></a>', ['missing a.@xmlns']],
    ['<a><s:b xmlns:s="A" x="1"/></a>', '<a><s:b xmlns:s="B" x="1"/></a>', ['extra a.s:b.@xmlns']],
    ['<a xmlns:s="A" s:x="1"/>', '<a xmlns:s="B" s:x="1"/>', ['extra a.@{B}x', 'missing a.@s:x']],
    ['<s:a>1</s:a>', '<t:a>1</t:a>', ['extra t:a', 'missing s:a']],
  ])('takes XML names by their namespaces: %s against %s', async (legacy, modern, expected) => {
    expect(await differences(typed('text/xml', legacy), typed('text/xml', modern))).toEqual(expected);
  });

  it('shows a malformed body as the text that it is', async () => {
    const { report } = await comparePairs({ a: 1 }, typed('application/json', 'Warning:\n{}'));
    expect(report.differences[0].examples[0].modern).toBe('"Warning:\\n{}"');
  });

  it('reads each side in its own charset', async () => {
    const old = typed('text/plain; charset=windows-1252', iconv.encode('5 €', 'windows-1252'));
    expect(await differences(old, typed('text/plain; charset=utf-8', '5 €'))).toEqual([]);
    expect(await differences(old, typed('text/plain; charset=iso-8859-15', old.body))).toEqual(['value lines[*]']);
  });

  it('still compares a document that is nested too deep to decode', async () => {
    const deep = (leaf) => typed('application/json', `${'['.repeat(5000)}${leaf}${']'.repeat(5000)}`);
    expect(await differences(deep(1), deep(2))).toEqual(['value lines[*]']);
  });

  it('skips an answer that inflates beyond the limit, and says so', async () => {
    const bomb = typed('application/json', gzipSync(Buffer.alloc(3_000_000, ' ')), { 'content-encoding': 'gzip' });
    const { report } = await comparePairs({}, bomb, { config: { limits: { body: '1MB' } } });
    expect(report).toMatchObject({ compared: 0, reasons: [{ reason: 'an answer is too large to compare' }] });
  });
});

describe('status and headers', () => {
  const headed = (headers) => new Reply('', headers);

  it('counts a 5xx from one side as a mismatch, even if it would not happen again', async () => {
    expect(await differences((_, n) => (n === 1 ? new Reply('', {}, 500) : {}), {})).toEqual(['status status']);
    expect(await differences({ a: 1 }, new Reply('{}', {}, 404))).toEqual(['status status']);
  });

  it('compares the media type, and other headers only on request', async () => {
    expect(await differences({}, typed('text/html', '<p>'))).toEqual(['media-type header:content-type']);
    const [a, b] = ['1', '2'].map((mark) => headed({ date: mark, etag: mark, 'cache-control': mark }));
    expect(await differences(a, b)).toEqual([]);
    const migration = { compare: { headers: ['Cache-Control'], ignore: ['$'] } };
    expect(await differences(a, b, { migration })).toEqual(['value header:cache-control']);
  });

  it("compares where Location leads, not each side's own address, and does not follow it", async () => {
    const own = ({ headers }) => new Reply('', { location: `http://${headers.host}/things/2` }, 302);
    const to = (location) => new Reply('', { location }, 302);
    const { differences: none, legacy } = await comparePairs(own, to('2'));
    expect([none, legacy.seen.length]).toEqual([[], 1]);
    expect(await differences(own, to('/things/3'))).toEqual(['value header:location']);
  });

  it('compares the names and attributes of cookies, and not their values', async () => {
    const legacy = headed({ 'set-cookie': ['SID=a; Path=/; HttpOnly; Expires=Fri, 01 Jan 2100 00:00:00 GMT', 'x=1'] });
    const same = headed({ 'set-cookie': ['x=2', 'SID=b; expires=Sat, 02 Jan 2100 00:00:00 GMT; httponly; path=/'] });
    const other = headed({ 'set-cookie': ['SID=b; Path=/; Expires=Thu, 01 Jan 1970 00:00:00 GMT'] });
    expect(await differences(legacy, same)).toEqual([]);
    expect(await differences(legacy, other)).toEqual([
      'missing cookie:SID.httponly',
      'missing cookie:x',
      'value cookie:SID.expires',
    ]);
  });
});

describe("a side's own address", () => {
  const linking =
    (rest) =>
    ({ headers: { host } }) =>
      typed('application/json', JSON.stringify({ links: [`http://${host}${rest}`] }), {
        location: `/login?next=${encodeURIComponent(`http://${host}/`)}`,
        link: `<http://${host}/?page=2>`,
      });

  it('is no difference where each side was sent its own Host, but the rest of a link is', async () => {
    const options = { migration: { compare: { headers: ['Link'] } } };
    expect(await differences(linking('/a'), linking('/a'), options)).toEqual([]);
    expect(await differences(linking('/a'), linking('/b'), options)).toEqual(['value links[*]']);
    expect(await differences(linking('0/a'), linking('0/a'), options)).toEqual(['value links[*]']);
  });

  it('is a difference where both were sent the same Host', async () => {
    const leaking = ({ socket }) => ({ self: `http://127.0.0.1:${socket.localPort}/a` });
    expect(await differences(leaking, leaking)).toEqual([]);
    expect(await differences(leaking, leaking, { headers: ['Host', 'shop.example'] })).toEqual(['value self']);
  });
});

describe('through a mapping', () => {
  const options = {
    migration: { routes: [{ match: 'GET /things/:id', key: 'path.id', to: 'GET /v1/things/:id', response: 'thing' }] },
    config: {
      mappings: {
        thing: { fields: { AMT: { to: 'amount', decimal: 2 }, PAD: 'pad', ST: { to: 'state', enum: { O: 'open' } } } },
      },
    },
  };

  it.each([10, 100_000])('compares in the legacy shape, with %i bytes of text', async (length) => {
    const pad = 'x'.repeat(length);
    const { report, modern } = await comparePairs({ AMT: 1999, PAD: pad }, { amount: '20.00', pad }, options);
    expect(modern.seen.map(({ url }) => url)).toEqual(['/v1/things/1']);
    expect(report.differences).toMatchObject([
      {
        route: 'GET /things/:id',
        path: 'AMT',
        kind: 'value',
        count: 1,
        examples: [{ legacy: '1999', modern: '2000' }],
      },
    ]);
  });

  it('names the field that cannot be translated', async () => {
    expect(await differences({ ST: 'O' }, { state: 'lost' }, options)).toEqual(['untranslatable state']);
  });
});

it('shows two long texts where they part', async () => {
  const { report } = await comparePairs({ t: `${'a'.repeat(900)}LEFT` }, { t: `${'a'.repeat(900)}RIGHT` });
  expect(report.differences[0].examples[0]).toMatchObject({
    legacy: expect.stringMatching(/^"…a+LEFT"$/),
    modern: expect.stringMatching(/aRIGHT"$/),
  });
});
