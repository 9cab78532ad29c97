import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import express from 'express';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { createTranslator, headerValue, translationFields } from '../../acl/index.js';
import { compile, legacyOrder, limits, message, modernOrder, orderSpecs, thrownBy } from './support.js';

const mappings = await compile({
  ...orderSpecs,
  problem: { fields: { 'ERR.CD': { to: 'code', enum: { 17: 'invalid' } }, 'ERR.MSG': 'title' } },
  gone: { fields: { ERR: { constant: 'NOT FOUND' } } },
  done: { fields: { OK: { constant: 'Y' } } },
  note: { fields: { TXT: 'text', PRIO: { to: 'priority', modern: 'number', default: 3 } } },
});

const line = (text) => text && { method: text.split(' ')[0], path: text.split(' ')[1] };
const route = ({ match = 'GET /orders/:id', to, key, creates, ...options }) => ({
  ...z.strictObject(translationFields).parse(options),
  ...{ match: line(match), to: line(to), key, creates },
});
const translator = (options, ...others) => {
  const routes = [options, ...others].map(route);
  return createTranslator(routes[0], mappings, limits, routes);
};
const ask = (method, ...headers) => ({ method, path: '/orders/42', headers, body: Buffer.alloc(0) });
const send = (method, ...parts) => ({ method, path: '/orders', ...message(...parts) });
const answer = (status, value, ...headers) => ({
  status,
  statusText: 'As Sent',
  ...message(value && 'application/json; charset=utf-8', value ? JSON.stringify(value) : '', ...headers),
});
const header = ({ headers }, name) => headerValue(headers, name);
const json = ({ body }) => JSON.parse(body);

const read = { to: 'GET /v1/orders/:id', response: 'order' };

test('a route that translates nothing has no translator, and one with only a query streams', () => {
  expect(translator({ to: 'GET /v1/orders/:id' })).toBeUndefined();
  expect(translator({ query: { a: 'b' } })).toMatchObject({ needsRequestBody: false, needsAnswer: false });
  expect(() => translator({ response: 'none' })).toThrow('names the mapping "none"');
});

describe('a request', () => {
  const create = { match: 'POST /notes', creates: 'body.NO', request: 'note' };

  test.each([
    ['text/plain', '{"TXT":"x"}', {}],
    ['', '{"TXT":"x"}', {}],
    ['application/xml', '<TXT>x</TXT>', { requestTypes: ['application/json'] }],
  ])('of type "%s", which legacy may not read, is left to legacy', (type, text, options) => {
    expect(() => translator({ ...create, ...options }).request(send('POST', type, text))).toThrow('requestTypes');
  });

  test.each([
    ['application/json', '{"TXT":"é","PRIO":1}', {}],
    ['text/plain; charset=utf-8', '{"TXT":"é","PRIO":1}', { requestTypes: ['Text/Plain'] }],
    ['application/x-www-form-urlencoded', 'TXT=%C3%A9&PRIO=1', {}],
    ['application/x-www-form-urlencoded', 'TXT=%E9&PRIO=1', { contentType: 'text/xml; charset=windows-1252' }],
    ['text/xml', '<NOTE><TXT>é</TXT><PRIO>1</PRIO></NOTE>', { requestEnvelope: { legacy: 'NOTE' } }],
  ])('in %s (%s) reaches modern as plain JSON with headers that fit', (type, text, options) => {
    const stale = ['content-encoding', 'gzip', 'Content-MD5', 'x', 'Transfer-Encoding', 'chunked', 'Cookie', 'a=1'];
    const sent = translator({ ...create, ...options }).request(send('POST', type, gzipSync(text), ...stale));
    expect(sent.body.toString()).toBe('{"text":"é","priority":1}');
    expect(sent.headers.slice(0, 6)).toEqual([
      'Cookie',
      'a=1',
      'Content-Type',
      'application/json',
      'Content-Length',
      '26',
    ]);
  });

  test.each([
    [create, 'POST', true],
    [{ match: 'PUT /notes/:id' }, 'PUT', true],
    [{ match: 'PATCH /notes/:id' }, 'PATCH', false],
    [{ match: 'PATCH /notes/:id', to: 'PUT /notes/:id' }, 'PUT', false],
    [{ match: 'POST /notes/:id' }, 'POST', false],
    [{ match: 'POST /notes/:id', partial: false }, 'POST', true],
    [{ match: 'PUT /notes/:id', partial: true }, 'PUT', false],
  ])('on %j as %s gets defaults: %s', (options, method, defaulted) => {
    const sent = translator({ ...options, request: 'note' }).request(send(method, 'application/json', '{"TXT":"a"}'));
    expect(json(sent)).toEqual(defaulted ? { text: 'a', priority: 3 } : { text: 'a' });
  });

  test('with no body stays so; a missing envelope and a JSON Patch are refused', () => {
    const { request } = translator({ ...create, requestEnvelope: { legacy: 'NOTE' } });
    expect(request(ask('POST')).body).toHaveLength(0);
    expect(thrownBy(() => request(send('POST', 'application/json', '{}'))).field).toBe('NOTE');
    expect(thrownBy(() => request(send('POST', 'application/json', '{"NOTE":{"PRIO":"x"}}'))).field).toBe('NOTE.PRIO');
    expect(() => request(send('PATCH', 'application/json-patch+json', '[]'))).toThrow('JSON Patch');
  });

  test('has its query names and values translated, and the rest untouched', () => {
    const query = { cust: 'customer', st: orderSpecs.order.fields.STAT, old: null, min: { to: 'least', decimal: 2 } };
    const pathOf = (path, options) => translator({ query, ...options }).request({ ...ask('GET'), path }).path;
    expect(pathOf('/o?x=%5b+%FF&c%75st=a%26b&st=P&st=S&old=1&min=5&st=')).toBe(
      '/o?x=%5b+%FF&customer=a%26b&status=pending&status=shipped&least=0.05&status=',
    );
    expect(pathOf('/o?old=1')).toBe('/o');
    expect(pathOf('/o?status=open&x=1', { to: 'GET /o?status=open', unmappedQuery: 'drop' })).toBe('/o?status=open');
    expect(pathOf('/o?cust=%E9', { contentType: 'text/xml; charset=iso-8859-1' })).toBe('/o?customer=%C3%A9');
    expect(thrownBy(() => pathOf('/o?st=Q')).field).toBe('query.st');
    expect(thrownBy(() => pathOf('/o?customer=7')).field).toBe('query.customer');
    expect(thrownBy(() => pathOf('/o?x=1', { unmappedQuery: 'error' })).field).toBe('query.x');
  });
});

describe('an answer', () => {
  test('gets the legacy body, and no header that described the modern one', () => {
    const stale = ['Content-Encoding', 'gzip', 'Content-Length', '1', 'Repr-Digest', 'x', 'Accept-Ranges', 'bytes'];
    const given = answer(200, modernOrder, ...stale, 'Set-Cookie', 'a=1', 'Set-Cookie', 'b=2');
    const got = translator(read).answer({ ...given, body: gzipSync(given.body) }, ask('GET'));
    const text = JSON.stringify(legacyOrder);
    expect([got.status, got.statusText, got.body.toString()]).toEqual([200, 'As Sent', text]);
    expect(got.headers).toEqual([
      ...['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2'],
      ...['Content-Type', 'application/json; charset=utf-8', 'Content-Length', String(text.length)],
    ]);
  });

  test('moves between envelopes', () => {
    const { answer: translate } = translator({ ...read, responseEnvelope: { modern: 'data', legacy: 'R.ORDERS' } });
    expect(json(translate(answer(200, { data: [modernOrder], next: 1 }), ask('GET')))).toEqual({
      R: { ORDERS: [legacyOrder] },
    });
    expect(thrownBy(() => translate(answer(200, { items: [] }), ask('GET'))).field).toBe('data');
  });

  test('is in the format and charset of the route, or else of the client', () => {
    const notes = { response: 'note', responseEnvelope: { legacy: 'NOTE' } };
    const got = (options, ...headers) =>
      translator({ ...notes, ...options }).answer(answer(200, { text: 'é日' }), ask('GET', ...headers));
    expect(got({ contentType: 'text/xml; charset=ISO-8859-1' }).body.toString('latin1')).toBe(
      '<?xml version="1.0" encoding="ISO-8859-1"?><NOTE><TXT>é&#26085;</TXT></NOTE>',
    );
    expect(header(got({}, 'Accept', 'text/xml'), 'content-type')).toBe('text/xml; charset=utf-8');
    expect(header(got({}, 'Content-Type', 'application/xml'), 'content-type')).toBe('application/xml');
    expect(json(got({}, 'Accept', 'text/html,application/xml;q=0.9'))).toEqual({ NOTE: { TXT: 'é日' } });
  });

  test("with an error gets legacy's body, status and media type", () => {
    const { answer: translate } = translator({ error: { 404: 'gone', '4xx': 'problem' }, status: { 422: 400 } });
    const problem = { status: 422, ...message('application/problem+json', '{"code":"invalid","title":"No"}') };
    const got = translate(problem, ask('GET'));
    expect([got.status, got.statusText, header(got, 'content-type')]).toEqual([400, 'Bad Request', 'application/json']);
    expect(json(got)).toEqual({ ERR: { CD: 17, MSG: 'No' } });
    expect(json(translate(answer(404), ask('GET')))).toEqual({ ERR: 'NOT FOUND' });
    expect(thrownBy(() => translate(answer(409, { code: 'new' }), ask('GET'))).field).toBe('code');
  });

  test("passes a gateway's 5xx page, a redirect, an unmapped error and a 204 as they are", () => {
    const page = { status: 502, ...message('text/html', '<h1>Bad Gateway</h1>') };
    expect(translator({ error: 'problem' }).answer(page, ask('GET'))).toEqual(page);
    for (const given of [answer(302, { a: 1 }), answer(404, { a: 1 }), answer(204)]) {
      expect(translator(read).answer(given, ask('GET'))).toEqual(given);
    }
  });

  test('gains or loses its body with its status', () => {
    const gained = translator({ response: 'done', status: { 204: 200 } }).answer(answer(204), ask('DELETE'));
    expect([gained.status, json(gained)]).toEqual([200, { OK: 'Y' }]);
    const lost = translator({ status: { 200: 204 } }).answer(answer(200, {}, 'Content-Length', '2'), ask('DELETE'));
    expect([lost.status, lost.headers, lost.body.length]).toEqual([204, [], 0]);
  });
});

describe('Location', () => {
  const create = { match: 'POST /orders', to: 'POST /v1/orders', creates: 'header.location' };
  const turned = (name, value, ...routes) =>
    header(translator(...routes).answer(answer(201, undefined, name, value), ask('POST', 'Host', 'shop.test')), name);

  test.each([
    ['/v1/orders/a%2Fb?x=1#top', '/orders/a%2Fb?x=1#top'],
    ['https://shop.test/v1/orders/7', 'https://shop.test/orders/7'],
    ['/v1/orders/latest', '/newest'],
    ['/v1/bills/a&b', '/bill.php?no=a%26b'],
    ['https://other.test/v1/orders/7', 'https://other.test/v1/orders/7'],
    ['/v1/orders/7/events', '/v1/orders/7/events'],
  ])("%s becomes %s by the migration's GET routes", (modern, legacy) => {
    const others = [
      read,
      { match: 'GET /newest', to: 'GET /v1/orders/latest' },
      { match: 'GET /bill.php', key: 'query.no', to: 'GET /v1/bills/:key' },
    ];
    expect(turned('location', modern, create, ...others)).toBe(legacy);
  });

  test('follows the route first where it says', () => {
    const location = { modern: '/v1/orders/:id', legacy: '/show?order=:id' };
    expect(turned('location', '/v1/orders/7', { ...create, location }, read)).toBe('/show?order=7');
  });

  test('in a Link has its query turned back too', () => {
    const list = { match: 'GET /orders', to: 'GET /v1/orders', response: 'order' };
    const query = { pg: 'page', st: orderSpecs.order.fields.STAT };
    expect(turned('link', '</v1/orders?page=2&status=pending>; rel="next"', { ...list, query })).toBe(
      '</orders?pg=2&st=P>; rel="next"',
    );
  });
});

describe('validators and parts', () => {
  const tagged = (tag, asked = ask('GET'), options = {}) =>
    translator({ ...read, ...options }).answer(answer(200, modernOrder, 'ETag', tag), asked);

  test('a weak tag is the one that an Express monolith gives the same body', async () => {
    const server = express()
      .get('/', (_, response) => response.json(legacyOrder))
      .listen(0, '127.0.0.1');
    await once(server, 'listening');
    const legacy = await fetch(`http://127.0.0.1:${server.address().port}/`).finally(() => server.close());
    expect(header(tagged('W/"modern"'), 'etag')).toBe(legacy.headers.get('etag'));
  });

  test('If-None-Match is judged on the translated body, and modern is asked for all of it', () => {
    const tag = header(tagged('"v1"'), 'etag');
    const asked = ask('GET', 'If-None-Match', `"a,b", W/${tag}`, 'If-Modified-Since', 'x', 'Range', 'bytes=0-1');
    expect(translator(read).request(asked).headers.join()).not.toMatch(/if-|range/i);
    const got = tagged('"v1"', asked);
    expect([got.status, got.body.length, got.headers]).toEqual([304, 0, ['ETag', tag]]);
    expect([tagged('"v2"', asked).status, tagged('"v1"', ask('GET', 'If-None-Match', '"v1"')).status]).toEqual([
      200, 200,
    ]);
    expect(() => translator(read).answer(answer(206, modernOrder), asked)).toThrow('only a part');
  });

  test("If-Match reaches modern with modern's own tag, even on a route with no mapping; a foreign tag does not", () => {
    const { request } = translator({ match: 'DELETE /orders/:id' }, read);
    const sent = (tag) => header(request(ask('DELETE', 'If-Match', tag)), 'if-match');
    expect([sent(header(tagged('"v1"'), 'etag')), sent('*')]).toEqual(['"v1"', '*']);
    const smuggled = `"1-${'a'.repeat(27)}.${Buffer.from('x\r\nA: b').toString('base64url')}"`;
    for (const tag of ['"legacy"', smuggled]) expect(thrownBy(() => sent(tag)).field).toBe('header.if-match');
  });

  test('keep leaves tags and conditions to the sides, and drop gives none', () => {
    const asked = ask('GET', 'If-None-Match', '"v1"', 'If-Match', '"v1"');
    expect(
      translator({ ...read, etag: 'keep' })
        .request(asked)
        .headers.slice(0, 4),
    ).toEqual(asked.headers);
    expect(['keep', 'drop'].map((etag) => header(tagged('"v1"', asked, { etag }), 'etag'))).toEqual([
      '"v1"',
      undefined,
    ]);
  });

  test('HEAD has the headers of GET, and a bodiless answer claims no length or tag', () => {
    expect(translator(read).request(ask('HEAD')).method).toBe('GET');
    expect(tagged('"v1"', ask('HEAD'))).toEqual({ ...tagged('"v1"'), body: Buffer.alloc(0) });
    const described = ['ETag', '"v1"', 'Content-Length', '99'];
    expect(translator(read).answer(answer(200, undefined, ...described), ask('HEAD')).headers).toEqual([]);
    expect(translator(read).answer(answer(304, undefined, ...described), ask('GET')).headers).toEqual([]);
  });
});
