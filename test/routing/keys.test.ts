import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { fillTemplate } from '../../proxy/routing/index.js';
import { FORM_TYPE, JSON_TYPE, MULTIPART_TYPE, multipart, routerOf, THINGS } from './support.js';

const keyed = (key, migration) => routerOf([{ match: 'POST /do', key, to: 'POST /v1/:key/do' }], migration).route;

test.each([
  ['query.id', '?a=1&id=%34%32', []],
  ['query.id', '?ID=42', []],
  ['header.X-Thing', '', ['x-thing', '42']],
  ['cookie.thing', '', ['Cookie', 'a=1; thing="42"']],
  ['body.NO', '', JSON_TYPE, '{"NO":42}'],
  ['body.NO', '', JSON_TYPE, '{"NO":"42 "}'],
  ['body.NO', '', JSON_TYPE, '{"NO":4.20e1}'],
  ['body.NO', '', JSON_TYPE, '{"NO":42,"other":{"NO":1},"note":"\\"NO\\":"}'],
  ['body.NO', '', [...JSON_TYPE, 'Content-Encoding', 'gzip'], gzipSync('{"NO":42}')],
  ['body.NO', '', FORM_TYPE, 'a=1&NO=42'],
  ['body.NO', '', FORM_TYPE, 'name=Jos%E9&NO=42'],
  ['body.NO', '', JSON_TYPE, Buffer.from('{"name":"José","NO":42}', 'latin1')],
  ['body.thing.NO', '', ['Content-Type', 'text/xml'], '<thing><NO>42</NO></thing>'],
  ['body.t:thing.NO', '', ['Content-Type', 'text/xml'], '<a:thing xmlns:a="urn:t"><NO xmlns="urn:t">42</NO></a:thing>'],
  [
    'body.thing.NO',
    '',
    MULTIPART_TYPE,
    multipart(['scan', 'x'.repeat(200_000), '; filename="a"'], ['thing[NO]', '42']),
  ],
  ['body.NO', '', MULTIPART_TYPE, Buffer.from(multipart(['name', 'José'], ['NO', '42']), 'latin1')],
  ['subdomain', '', ['Host', '42.Shop.test:8080']],
])('%s in %j %j is key 42 (%#)', (key, query, headers, body) => {
  expect(keyed(key)(`POST /do${query}`, headers, body)).toMatchObject({ state: 'found', key: '42' });
});

test("a key in a body that names no charset is read in the route's", () => {
  const contentType = 'application/json; charset=windows-1251';
  const { route, router } = routerOf([
    { match: 'POST /do', key: 'body.NO', contentType },
    { match: 'POST /new', creates: 'body.NO', contentType },
  ]);
  expect(route('POST /do', FORM_TYPE, 'NO=%C6-1').key).toBe('Ж-1');
  const answer = { headers: JSON_TYPE, body: Buffer.from('{"NO":"\xc6-1"}', 'latin1') };
  expect(router.createdKey(router.match('POST', '/new'), answer)).toBe('Ж-1');
});

test('a number above 2^53 keeps every digit', () => {
  expect(keyed('body.NO')('POST /do', JSON_TYPE, '{"NO":9007199254740993}').key).toBe('9007199254740993');
});

test.each([
  ...['', '?id=', '?id=1&id=2', '?id=1&ID=2', '?id=1&id[]=2', '?id=1&a=b;id=2', '?id=%00', '?id=%ff', '?id=..'].map(
    (query) => ['query.id', query, [], undefined],
  ),
  ['header.x-thing', '', ['x-thing', '1', 'X_Thing', '2'], undefined],
  ['header.x-thing', '', ['x-thing', '1, 2'], undefined],
  ['cookie.thing', '', ['Cookie', 'thing=1; thing=2'], undefined],
  ['body.NO', '', FORM_TYPE, 'NO=1&NO=2'],
  ['body.NO', '', MULTIPART_TYPE, multipart(['NO', '1'], ['NO', '2'])],
  ['body.NO', '', MULTIPART_TYPE, multipart(['NO', '1', '; filename="a"'])],
  ['body.NO', '', MULTIPART_TYPE, 'NO=1'],
  ['body.NO', '', MULTIPART_TYPE, multipart(...Array.from({ length: 10_001 }, () => ['a', '1']), ['NO', '1'])],
  ['body.NO', '', FORM_TYPE, 'NO=caf%E9'],
  ['body.NO', '', JSON_TYPE, Buffer.from('{"NO":1,"name":"José","NO":2}', 'latin1')],
  ...[
    '',
    '{',
    '{"NO":null}',
    '{"NO":true}',
    '{"NO":[1]}',
    '[{"NO":1}]',
    '{"NO":1,"NO":2}',
    '{"NO":1,"N\\u004f":2}',
    '{"NO":1,"no":2}',
    '{"NO":"\\ud800"}',
    '{"NO":"a/../../b"}',
  ].map((body) => ['body.NO', '', JSON_TYPE, body]),
])('%s in %j %j is unreadable (%#)', (key, query, headers, body) => {
  const found = keyed(key)(`POST /do${query}`, headers, body);
  expect(found).toMatchObject({ state: 'unreadable', why: expect.stringContaining(key), to: undefined });
});

test('a key or a body over its limit is refused, with the name of the limit', () => {
  const { route } = routerOf();
  expect(route(`GET /things/${'7'.repeat(256)}`).state).toBe('found');
  expect(route(`GET /things/${'7'.repeat(257)}`)).toMatchObject({
    status: 414,
    why: expect.stringMatching(/limits.key/),
  });
  const deep = keyed('body.NO')('POST /do', JSON_TYPE, '['.repeat(100));
  expect(deep).toMatchObject({ state: 'refused', why: expect.stringMatching(/limits.nesting/) });
});

test.each([
  [{}, '0Ab', '0Ab'],
  [{ ignoreZeros: true }, '0042', '42'],
  [{ ignoreZeros: true }, '000', '0'],
  [{ ignoreCase: true }, 'Ab', 'ab'],
  [{ ignoreCase: 'upper' }, 'Ab', 'AB'],
])('with %j, %s is the key %s, on modern too', (keys, given, key) => {
  expect(routerOf(THINGS, { keys }).route(`GET /things/${given}`)).toMatchObject({ key, to: `GET /v1/things/${key}` });
});

test('a key stays in its place in a path', () => {
  const { route } = routerOf();
  expect(route('PATCH /things/a%2Fb%3Fc%23d?x=%2f&y').to).toBe('PATCH /v1/things/a%2Fb%3Fc%23d?x=%2f&y');
  expect(route(`GET /things/${Buffer.from('é').toString('latin1')}`).to).toBe('GET /v1/things/%C3%A9');
  expect(route('PATCH /things/..%2F..%2Fadmin')).toMatchObject({ state: 'unreadable', to: undefined });
  expect(route('DELETE /things/1/parts/..%2F..%2F2').to).toBeUndefined();
  expect(fillTemplate('/a/:key?k=:key&c=:cursor&t=10:30', { key: '$&/?', cursor: '' })).toBe(
    '/a/%24%26%2F%3F?k=%24%26%2F%3F&c=&t=10:30',
  );
  for (const key of ['', '.', '..', '../x']) expect(() => fillTemplate('/a/:key', { key })).toThrow(/cannot stand/);
});

test('the rest of a path is carried over as it was escaped, and cannot climb', () => {
  const routes = [{ match: '* /files/*', to: '* /v1/blobs/*?v=2' }, { match: 'GET /as-is/*' }];
  const { route } = routerOf(routes, { sync: undefined });
  expect(route('PUT /files/a%20b/C/?v=1&x=1').to).toBe('PUT /v1/blobs/a%20b/C/?v=2&x=1');
  expect(route('GET /files').to).toBe('GET /v1/blobs?v=2');
  expect(route('GET http://shop.test/As-Is//x?').to).toBe('GET /As-Is//x?');
  for (const line of ['GET /files/../x', 'GET /files/..%2Fx', 'GET /../as-is/x']) {
    expect(route(line)).toMatchObject({ kind: 'read', to: undefined });
  }
});

test.each([
  ['body.NO', JSON_TYPE, '{"NO":9007199254740993}', '9007199254740993'],
  ['body.NO', JSON_TYPE, '{}', undefined],
  ['body.NO', ['Content-Type', 'text/html'], '<p>done', undefined],
  ['header.location', ['Location', 'https://shop.test/base/things/%34%32?new=1'], '', '42'],
  ['header.location', ['Location', '/things/42/edit;jsessionid=1'], '', '42'],
  ['header.location', ['Location', 'things/42/'], '', '42'],
  ['header.location', ['Location', '/things/search'], '', undefined],
  ['header.location', ['Location', '/things'], '', undefined],
  ['header.location', [], '', undefined],
  ['header.x-new-id', ['X-New-Id', '42'], '', '42'],
])('creates: %s reads %j %j as %s', (creates, headers, body, key) => {
  const { router } = routerOf([...THINGS.slice(0, 2), { match: 'POST /things', creates }]);
  const match = router.match('POST', '/things');
  expect(match.kind).toBe('create');
  expect(router.createdKey(match, { headers, body: Buffer.from(body) })).toBe(key);
});

test.each([
  [302, '/things/42', '42'],
  [303, '/things/42.json', '42'],
  [302, '/things/blue-one', 'blue-one'],
  [302, '/view/42', '42'],
  [201, '/things/new', 'new'],
  [302, '/things/new', undefined],
  [302, '/things/new?error=1', undefined],
  [302, '/things/login', undefined],
  [302, '/login', undefined],
  [302, '/dashboard', undefined],
  [302, '/users/sign_in?next=/things/42', undefined],
  [302, 'https://id.shop.test/oauth2/7', undefined],
  [302, '/errors/403', undefined],
])('a create answered %d with %s has the key %s', (status, location, key) => {
  const { router } = routerOf([THINGS[1], { match: 'POST /things', creates: 'header.location' }]);
  const answer = { status, headers: ['Location', location], body: Buffer.alloc(0) };
  expect(router.createdKey(router.match('POST', '/things'), answer)).toBe(key);
});

test('what does not fit keys.pattern is no key, and matches no route', () => {
  const routes = [THINGS[1], { match: 'GET /thing', key: 'query.id' }, { match: 'POST /do', key: 'body.NO' }];
  const { route } = routerOf(routes, { keys: { pattern: '\\d+|x' } });
  for (const line of ['GET /things/new', 'POST /things/bulk_update', 'GET /things/1x/edit', 'GET /thing?id=mine']) {
    expect([line, route(line)]).toEqual([line, undefined]);
  }
  expect(route('POST /do', JSON_TYPE, '{"NO":"mine"}')).toBeUndefined();
  expect(route('POST /do', JSON_TYPE, '{"NO":7}').key).toBe('7');
  expect(route('GET /things/12/edit')).toMatchObject({ key: '12', pinned: true });
  expect(route('GET /thing?id=1&id=mine').state).toBe('unreadable');
});

test.each([
  [{}, '42.json', '42', true],
  [{}, '0b9e2c1e-7a51-4c3e-9d55-2f1b6f0a8c11.XML', '0b9e2c1e-7a51-4c3e-9d55-2f1b6f0a8c11', true],
  [{}, 'notes.json', 'notes.json', false],
  [{}, '1.2', '1.2', false],
  [{ pattern: '[a-z]+' }, 'notes.anything', 'notes', true],
  [{ pattern: '.+' }, '42.json', '42.json', false],
])('with %j, %s is the key %s, and only legacy knows the format: %s', (keys, segment, key, pinned) => {
  const found = routerOf(THINGS, { keys }).route(`DELETE /things/${segment}`);
  expect(found).toMatchObject({ label: 'DELETE /things/:id', kind: 'delete', key, pinned });
});

test('a write whose key only begins with a number is about that number, and left to legacy', () => {
  const routes = [
    ...THINGS,
    { match: 'POST /things/2fa', side: 'legacy' },
    { match: 'POST /things/:id/*', side: 'legacy' },
    { match: 'POST /do', key: 'body.NO' },
    { match: 'POST /bulk', eachKey: 'body.ids', side: 'legacy' },
  ];
  const { route } = routerOf(routes, { keys: { pattern: '\\d+' } });
  for (const line of [
    'PATCH /things/12abc',
    'PUT /things/+12',
    'DELETE /things/012-jam.json',
    'POST /things/12.0/close',
  ]) {
    expect([line, route(line)]).toMatchObject([line, { key: '12', pinned: true }]);
  }
  expect(route('POST /do', JSON_TYPE, '{"NO":"12abc"}')).toMatchObject({ key: '12', pinned: true });
  expect(route('POST /bulk', JSON_TYPE, '{"ids":["12abc","all"]}').keys).toMatchObject([{ key: '12' }]);
  expect([route('POST /things/2fa').state, route('GET /things/12abc')]).toEqual(['none', undefined]);
  expect(routerOf(THINGS, { keys: { pattern: '\\d+' }, sync: undefined }).route('PATCH /things/12abc')).toBeUndefined();
});
