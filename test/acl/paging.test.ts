import fc from 'fast-check';
import { expect, test } from 'vitest';
import { routed } from './routed.js';
import { holds } from './support.js';

const ALL = Array.from({ length: 23 }, (_, id) => ({ id }));
const BY_PAGE = { page: 'query.page', size: 'query.size' };
const BY_OFFSET = { offset: 'query.offset', size: 'query.limit' };
const COUNTED = { total: 'header.x-total-count' };
const paged = (legacy, modern, more = {}) => routed({ match: 'GET /items', paging: { legacy, modern }, ...more });

test.each([
  ['page', 'offset', { ...BY_PAGE, firstPage: 0 }, BY_OFFSET],
  ['offset', 'page', BY_OFFSET, BY_PAGE],
  ['page', 'page', BY_PAGE, { ...BY_PAGE, firstPage: 0 }],
])('paging by %s gets exactly its items and the total from paging by %s', async (_, __, legacy, modern) => {
  const envelope = { responseEnvelope: { legacy: 'rows' } };
  const { request, answer } = await paged({ ...legacy, total: 'body.total' }, { ...modern, ...COUNTED }, envelope);
  holds(
    fc.property(fc.nat(30), fc.integer({ min: 1, max: 12 }), (n, size) => {
      const [url, start] = legacy.page
        ? [`/items?page=${n + (legacy.firstPage ?? 1)}&size=${size}`, n * size]
        : [`/items?offset=${n}&limit=${size}`, n];
      const query = new URL(request(`GET ${url}`).path, 'http://modern').searchParams;
      const count = Number(query.get('size') ?? query.get('limit'));
      const first = modern.page ? (query.get('page') - (modern.firstPage ?? 1)) * count : Number(query.get('offset'));
      const { json, header } = answer(url, ALL.slice(first, first + count), 'X-Total-Count', '23');
      expect([json, header('x-total-count')]).toEqual([{ rows: ALL.slice(start, start + size), total: 23 }, undefined]);
    }),
    100,
  );
});

test("the rest of the query is translated, and a client cannot set modern's paging", async () => {
  const { request } = await paged({ ...BY_PAGE, defaultSize: 20, maxSize: 50 }, BY_OFFSET, { query: { q: 'search' } });
  expect(request('GET /items?limit=999&q=a%20b').path).toBe('/items?search=a%20b&offset=0&limit=20');
  expect(request('GET /items?page=2&size=80').path).toBe('/items?offset=50&limit=50');
});

test.each(['', '?page=0&size=5', '?size=all', '?page=1&page=2&size=5', '?size=11'])(
  '/items%s is left to legacy',
  async (query) => {
    const { request } = await paged(BY_PAGE, { ...BY_OFFSET, maxSize: 10 });
    expect(() => request(`GET /items${query}`)).toThrow(expect.objectContaining({ name: 'TranslationError' }));
  },
);

test('a page that modern capped, or a total that it left out, is not passed off as the answer', async () => {
  const { answer } = await paged(BY_PAGE, { ...BY_PAGE, ...COUNTED });
  expect(() => answer('/items?size=20', ALL.slice(0, 10), 'X-Total-Count', '23')).toThrow(/maxSize/);
  expect(() => answer('/items?size=20', ALL.slice(0, 20))).toThrow(/x-total-count/);
});

test("figures move between body and headers, and links are in legacy's terms", async () => {
  const legacy = {
    page: ['query.page', 'header.x-page'],
    size: 'query.size',
    total: 'header.x-total',
    pages: 'header.x-pages',
  };
  const { answer } = await paged(
    legacy,
    { ...BY_OFFSET, total: 'body.meta.count' },
    { responseEnvelope: { modern: 'data' } },
  );
  const links = '</v1/items?offset=10&limit=5>; rel="next", </help>; rel="help"';
  const { json, header } = answer(
    '/items?q=1&page=2&size=5',
    { data: ALL.slice(5, 10), meta: { count: 23 } },
    'Link',
    links,
  );
  expect([json, ...['x-page', 'x-total', 'x-pages'].map(header)]).toEqual([ALL.slice(5, 10), '2', '23', '5']);
  expect(header('link').split(', ')).toEqual([
    ...Object.entries({ first: 1, prev: 1, next: 3, last: 5 }).map(
      ([rel, n]) => `</items?q=1&page=${n}&size=5>; rel="${rel}"`,
    ),
    '</help>; rel="help"',
  ]);
});

test('legacy has its Link header where modern sends none', async () => {
  const { answer } = await paged({ ...BY_PAGE, link: ['next'] }, { ...BY_OFFSET, total: 'header.content-range' });
  const link = (page, items) =>
    answer(`/items?page=${page}&size=20`, items, 'Content-Range', 'items 0-19/23').header('link');
  expect([link(1, ALL.slice(0, 20)), link(2, ALL.slice(20))]).toEqual([
    '<http://shop.test/items?page=2&size=20>; rel="next"',
    undefined,
  ]);
});
