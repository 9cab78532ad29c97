import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { isPlain } from '../../proxy/routing/index.js';
import { FORM_TYPE, JSON_TYPE, MULTIPART_TYPE, multipart, routerOf, THINGS } from './support.js';

const FORM_POST = { match: 'POST /things/:id', key: 'path.id', to: 'PATCH /v1/things/:id' };

describe('_method in a form', () => {
  test.each([
    [FORM_TYPE, 'a=1&_method=delete'],
    [FORM_TYPE, 'a=%E9&a[b]=1&%5Fmethod=DELETE'],
    [[], '_method=DELETE'],
    [[...FORM_TYPE, 'Content-Encoding', 'gzip'], gzipSync('_method=DELETE')],
    [MULTIPART_TYPE, multipart(['_method', 'delete'], ['a', '1'])],
    [MULTIPART_TYPE, multipart(['_method', 'delete'], ['scan', 'x'.repeat(500), '; filename="a"']).slice(0, 300)],
    [MULTIPART_TYPE, multipart(['_method', 'delete']).replaceAll('\r', '')],
  ])('makes a delete of a POST, listed or not (%#)', (headers, body) => {
    for (const routes of [THINGS, [...THINGS, FORM_POST], [THINGS[1], FORM_POST]]) {
      expect(routerOf(routes).route('POST /things/42', headers, body)).toMatchObject({
        kind: 'delete',
        pinned: true,
        key: '42',
      });
    }
    expect(isPlain('POST', '/things/42', headers, Buffer.from(body))).toBe(false);
  });

  test.each([
    [FORM_TYPE, '_method=patch'],
    [FORM_TYPE, 'note=_method%3DDELETE'],
    [JSON_TYPE, '{"_method":"DELETE"}'],
    [MULTIPART_TYPE, multipart(['note', '_method=DELETE'])],
  ])('holds nothing back where it changes neither route nor kind (%#)', (headers, body) => {
    const found = routerOf([THINGS[1], FORM_POST]).route('POST /things/42', headers, body);
    expect(found).toMatchObject({ label: 'POST /things/:id', kind: 'write', pinned: false });
  });

  test('a route that names it can move, and still answers to the guards and the kind of what it means', () => {
    const { router } = routerOf([{ ...FORM_POST, when: { 'body._method': ['patch', 'delete'] } }, ...THINGS]);
    const match = router.match('POST', '/things/42', FORM_TYPE, Buffer.from('_method=DELETE'));
    expect(match).toMatchObject({ kind: 'delete', pinned: false, rivals: [{ label: 'DELETE /things/:id' }] });
  });

  test('an upload that no _method could change is not asked for its body', () => {
    const { router } = routerOf([{ match: 'POST /files' }], { sync: undefined });
    expect(['/files', '/other'].map((url) => router.needsBody('POST', url, MULTIPART_TYPE))).toEqual([false, false]);
  });
});

test('a listed route beats an unlisted one, wherever it stands', () => {
  const { route } = routerOf([
    ...THINGS,
    { match: 'POST /things/import', side: 'legacy' },
    { match: 'PUT /do', key: 'body.NO' },
    { match: 'POST /do', side: 'legacy' },
    { match: 'POST /things/:id/print', side: 'legacy' },
  ]);
  expect(route('POST /things/import')).toMatchObject({ label: 'POST /things/import', state: 'none' });
  expect(route('POST /things/import', FORM_TYPE, '_method=PUT')).toMatchObject({ state: 'none' });
  expect(route('POST /do', ['Content-Type', 'text/csv'], 'a,b')).toMatchObject({ label: 'POST /do', state: 'none' });
  expect(route('POST /things/42/print')).toMatchObject({ label: 'POST /things/:id/print', key: '42' });
});

describe('eachKey', () => {
  const bulk = (eachKey) =>
    routerOf([...THINGS, { match: '* /things', eachKey, side: 'legacy' }].toReversed(), {
      keys: { pattern: '\\d+', perRequest: 3 },
    }).route;

  test.each([
    ['body.ids', '', FORM_TYPE, 'ids[]=&ids[]=2&ids%5B%5D=1&ids[]=2'],
    ['body.ids[]', '', FORM_TYPE, 'ids=1&ids[]=2'],
    ['body.ids', '', FORM_TYPE, 'ids=1,2,all'],
    ['body.ids', '', MULTIPART_TYPE, multipart(['ids[]', '1'], ['ids[]', '2'])],
    ['body.ids', '', JSON_TYPE, '{"ids":[2,"1"]}'],
    ['body', '', JSON_TYPE, '[1,2]'],
    ['body.items.id', '', JSON_TYPE, '{"items":[{"id":1},{"id":2},{}]}'],
    ['body.list.id', '', ['Content-Type', 'text/xml'], '<list><id>1</id><id>2</id></list>'],
    [['body.ids', 'query.ids'], '?ids[]=1', FORM_TYPE, 'ids[]=2'],
    [['body.ids', 'query.ids'], '?ids=1,2', [], ''],
  ])('%j in %j is keys 1 and 2 (%#)', (eachKey, query, headers, body) => {
    const { keys, pinned } = bulk(eachKey)(`POST /things${query}`, headers, body);
    expect([pinned, keys.map(({ key, kind }) => `${kind} ${key}`)]).toEqual([true, ['write 1', 'write 2']]);
  });

  test('a DELETE deletes each, and an empty list names none', () => {
    expect(bulk('query.ids')('DELETE /things?ids=1').keys).toMatchObject([{ key: '1', kind: 'delete' }]);
    expect(bulk('body.ids')('POST /things', JSON_TYPE, '{"ids":[]}').state).toBe('none');
  });

  test.each([
    ['{}', /missing/],
    ['{"ids":[1,2,3,4]}', /keys.perRequest, 3/],
    ['{"ids":[{"id":1}]}', /nested/],
    ['{"ids":[1],"ids":[2]}', /more than once/],
  ])('%s is unreadable', (body, why) => expect(bulk('body.ids')('POST /things', JSON_TYPE, body).why).toMatch(why));
});
