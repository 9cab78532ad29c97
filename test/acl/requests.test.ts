import { describe, expect, test } from 'vitest';
import { routed } from './routed.js';
import { message } from './support.js';

const JSON_TYPE = 'application/json';
const FORM = 'application/x-www-form-urlencoded';
const EDIT = { match: 'PATCH /things/:no', key: 'path.no', request: 'edit' };
const edit = { fields: { note: 'text', 'to.city': 'city', rows: { to: 'rows', each: 'row' }, debug: null } };
const MAPPINGS = { edit, row: { fields: { n: 'n' } } };

describe('fields that a mapping does not list', () => {
  test.each([
    [JSON_TYPE, '{"note":"a","cc":null,"to":{"zip":1},"rows":[{"n":1,"x":1},{"x":2}]}', ['cc', 'to.zip', 'rows.x']],
    [JSON_TYPE, '{"note":"a","id":7,"no":"7","debug":1}', undefined],
    [JSON_TYPE, '{"note":"a","id":8,"count":7,"commit":"f00"}', ['id', 'count', 'commit']],
    [FORM, 'note=a&authenticity_token=x&_csrf=x&_method=patch&utf8=%E2%9C%93&commit=Save', undefined],
    [JSON_TYPE, '{}', undefined],
  ])('in %s %s they are %j', async (type, body, unmapped) => {
    expect((await routed(EDIT, MAPPINGS)).request('PATCH /things/7', type, body).unmapped).toEqual(unmapped);
  });

  test("what stands beside the envelope counts, but not a call's own framing", async () => {
    const route = { match: 'POST /rpc', when: { 'body.method': 'set' }, key: 'body.params.no', request: 'edit' };
    const { request } = await routed({ ...route, requestEnvelope: { legacy: 'params' } }, MAPPINGS);
    const call = { jsonrpc: '2.0', id: 1, method: 'set', params: { no: 7, note: 'a' }, comment: 'x' };
    expect(request('POST /rpc', JSON_TYPE, JSON.stringify(call)).unmapped).toEqual(['comment']);
  });

  test('a body with nothing else cannot be translated, unless the mapping says drop', async () => {
    const send = ({ request }) => request('PATCH /things/7', JSON_TYPE, '{"comment":"x"}');
    await expect(routed(EDIT, MAPPINGS).then(send)).rejects.toThrow(/none of its mapping's fields, but has "comment"/);
    const { text, unmapped } = send(await routed(EDIT, { ...MAPPINGS, edit: { ...edit, unmapped: 'drop' } }));
    expect([text, unmapped]).toEqual(['{}', undefined]);
  });
});

describe('XML names', () => {
  const SOAP = 'http://schemas.xmlsoap.org/soap/envelope/';
  const XSI = 'http://www.w3.org/2001/XMLSchema-instance';
  const wrapped = (inner, uri = SOAP) =>
    `<e:Envelope xmlns:e="${uri}"><e:Header/><e:Body>${inner}</e:Body></e:Envelope>`;
  async function translate(body, options = {}, more = {}) {
    const route = { ...EDIT, requestEnvelope: { legacy: 'soap:Envelope.soap:Body.t:Set' }, ...options };
    const { request } = await routed(route, { edit: { fields: { 't:Note': 'note', Tag: 'tags' }, ...more } });
    const { text, unmapped } = request('PATCH /things/7', 'text/xml', body);
    return { ...JSON.parse(text), ...(unmapped && { unmapped }) };
  }

  test.each([
    ['<t:Set xmlns:t="urn:t"><t:Note>a</t:Note></t:Set>', { note: 'a' }],
    ['<ns1:Set xmlns:ns1="urn:t"><ns2:Note xmlns:ns2="urn:t">a</ns2:Note></ns1:Set>', { note: 'a' }],
    [
      `<Set xmlns="urn:t" xmlns:i="${XSI}"><Note i:nil="true"/><Tag i:type="string">b</Tag></Set>`,
      { note: null, tags: 'b' },
    ],
    ['<Set xmlns="urn:t" xmlns:u="urn:t"><Tag>a</Tag><u:Tag>b</u:Tag></Set>', { tags: ['a', 'b'] }],
  ])('%s is %j, declared or not', async (inner, expected) => {
    expect(await translate(wrapped(inner))).toEqual(expected);
    expect(await translate(wrapped(inner), { namespaces: { t: 'urn:t' } }, { unmapped: 'error' })).toEqual(expected);
  });

  test("another namespace's element is not taken for the mapping's, even with its prefix", async () => {
    const both = wrapped('<a:Set xmlns:a="urn:t" xmlns:x="urn:x"><x:Note>no</x:Note><a:Note>yes</a:Note></a:Set>');
    const declared = { namespaces: { t: 'urn:t' } };
    expect(await translate(both, declared)).toEqual({
      note: 'yes',
      unmapped: ['soap:Envelope.soap:Body.t:Set.x:Note'],
    });
    await expect(translate(both)).rejects.toThrow(/two namespaces/);
    await expect(translate(wrapped('<t:Set xmlns:t="urn:x"><t:Note>a</t:Note></t:Set>'), declared)).rejects.toThrow(
      /missing/,
    );
    await expect(translate(wrapped('<Set><Note>a</Note></Set>', 'urn:x'))).rejects.toThrow(/missing/);
  });
});

describe('a query as the body', () => {
  const ADD = { match: 'GET /add.php?cart=:id', key: 'path.id', to: 'POST /carts/:id/lines', request: 'line' };
  const line = {
    fields: { id: 'cart', qty: { to: 'quantity', modern: 'number' }, 'tag[]': { to: 'tags', list: true } },
  };

  test("the mapping reads the query and the route's names, and only listed names stay in the URL", async () => {
    const { request } = await routed({ ...ADD, requestFrom: 'query', query: { lang: 'locale' } }, { line });
    expect(request('GET /add.php?cart=5&qty=3&tag[]=a+b&lang=de&gift=1')).toMatchObject({
      method: 'POST',
      path: '/carts/5/lines?locale=de',
      text: '{"cart":"5","quantity":3,"tags":["a b"]}',
      unmapped: ['gift'],
    });
    expect(() => request('GET /add.php?cart=5&qty=x')).toThrow(/^query.qty is not a number/);
    expect(() => request('GET /add.php?cart=5', FORM, 'qty=3')).toThrow(/would be lost/);
  });

  test('without requestFrom it does not become an empty POST', async () => {
    const { request } = await routed(ADD, { line });
    expect(() => request('GET /add.php?cart=5&qty=3')).toThrow(/add requestFrom/);
  });
});

describe('an answer', () => {
  test.each([
    ['Location', '/v2/app/cart?a=1', '/shop/cart?a=1'],
    ['Location', 'http://shop.test/v2/app', 'http://shop.test/shop'],
    ['Location', '/v2/app/', '/shop/'],
    ['Location', '/v2/application', '/v2/application'],
    ['Location', 'https://other.test/v2/app/x', 'https://other.test/v2/app/x'],
    ['Set-Cookie', 'a=/v2/app; path=/v2/app/cart; HttpOnly', 'a=/v2/app; path=/shop/cart; HttpOnly'],
    ['Set-Cookie', 'a=1; Path=/v2', 'a=1; Path=/shop'],
    ['Set-Cookie', 'a=1; Path=/', 'a=1; Path=/'],
  ])('that streams under a * has its %s %s turned back to %s', async (name, given, back) => {
    const { translator } = await routed({ match: 'PATCH /shop/*', to: 'PATCH /v2/app/*' });
    expect(translator.needsAnswer).toBe(false);
    expect(translator.relocate([name, given], ['Host', 'shop.test'])).toEqual([name, back]);
  });

  test('in JSONP is translated inside its callback', async () => {
    const { translator } = await routed({ match: 'GET /things', response: 'edit' }, MAPPINGS);
    const given = {
      status: 200,
      ...message('text/javascript', '/**/ typeof cb === \'function\' && cb({"text":")"});'),
    };
    const { body } = translator.answer(given, { method: 'GET', path: '/things', headers: [] });
    expect(String(body)).toBe('/**/ typeof cb === \'function\' && cb({"note":")"});');
  });

  test('is known to lack the paths that its mapping never writes', async () => {
    const { translator } = await routed(
      { match: 'GET /things', response: 'edit', responseEnvelope: { legacy: 'all' } },
      MAPPINGS,
    );
    const omitted = [
      ['count'],
      ['all', 0, 'other'],
      ['all', 0, 'debug'],
      ['all', 'rows', 1, 'x'],
      ['all', 'to', 'zip'],
    ];
    const written = [['all'], ['all', 0, 'note', 'inner'], ['all', 'rows', 1, 'n'], ['all', 'to']];
    expect([...omitted, ...written].filter((path) => translator.omits(path, 200))).toEqual(omitted);
    expect(translator.omits(['count'], 404)).toBe(false);
  });
});
