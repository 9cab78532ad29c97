import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { resolveConfig } from '../../config/index.js';
import { createRouter, labelOf, templateOf } from '../../proxy/routing/index.js';
import { Trie } from '../../proxy/routing/trie.js';
import { routerOf, THINGS } from './support.js';

const { route, router } = routerOf();

test('the first route that matches wins, however exact a later one is', () => {
  expect(route('GET /things/search')).toMatchObject({ label: 'GET /things/search', state: 'none' });
  expect(routerOf(THINGS.toReversed()).route('GET /things/search')).toMatchObject({ key: 'search' });
});

test('the winner is the one that a scan of the routes in order would find', () => {
  const segments = (...choices) => fc.array(fc.constantFrom(...choices), { maxLength: 3 });
  const line = fc.tuple(fc.constantFrom('GET', 'PUT', '*'), segments('a', 'b', ':'), fc.boolean());
  let matched = 0;
  fc.assert(
    fc.property(fc.array(line, { minLength: 1 }), segments('a', 'b', 'c'), (lines, path) => {
      const routes = lines.map(([method, parts, open]) => ({
        match: `${method} /${[...parts.map((part, i) => part.replace(':', `:p${i}`)), ...(open ? ['*'] : [])].join('/')}`,
      }));
      const expected = lines.findIndex(
        ([method, parts, open]) =>
          method !== 'PUT' &&
          (open ? path.length >= parts.length : path.length === parts.length) &&
          parts.every((part, i) => part === ':' || part === path[i]),
      );
      const made = routerOf(routes, { sync: undefined }).router;
      expect(made.routes.indexOf(made.match('GET', `/${path.join('/')}`)?.route)).toBe(expected);
      if (expected > 0) matched++;
    }),
    { seed: 1, numRuns: 300 },
  );
  expect(matched).toBeGreaterThan(30);
});

test('a look-up considers as few routes among 1,000 as among 10', () => {
  const considered = [10, 1000].map((count) => {
    const trie = new Trie();
    for (let rank = 0; rank < count; rank++) {
      trie.add([{ text: `r${rank}` }, { name: 'id', prefix: '', suffix: '' }], false, { rank });
    }
    let asked = 0;
    expect(trie.find([`r${count - 1}`, '7'], () => ++asked > 0).rank).toBe(count - 1);
    return asked;
  });
  expect(considered).toEqual([1, 1]);
});

test('HEAD is served by a GET route, and stays HEAD', () => {
  expect(route('HEAD /things/42')).toMatchObject({ kind: 'read', pinned: false, to: 'HEAD /v1/things/42' });
});

test.each([
  '/things/%34%32',
  '/%74hings/42',
  '/THINGS/42',
  '/things/42/',
  '/things/42;jsessionid=A1',
  '/things;v=1/42/;jsessionid=A1',
  '//things//42',
  '/./things/42/.',
  '/other/../things/42',
  '/things/41/%2e%2E/42',
  '/other/..;/things/42',
  '/../things/42',
  '/things%2F42',
  '/things\\42',
  '/things/42%20',
  '/things/42#part',
  'http://shop.test/things/42',
  'HTTPS://shop.test:8443//things/42',
])('a write to %s is a write to key 42', (target) => {
  expect(route(`PATCH ${target}`)).toMatchObject({ kind: 'write', key: '42', to: 'PATCH /v1/things/42' });
});

test.each([
  ['DELETE /THINGS//%34%32/;jsessionid=1', false],
  ['DELETE /things/a%2Fb', false],
  ['DELETE /other/../things/42', true],
  ['DELETE /things%2F42', true],
  ['DELETE /things/42/parts/x%2F..%2F..', true],
])('%s is left to legacy only if some servers would do something else with it: %s', (line, pinned) => {
  expect(route(line)).toMatchObject({ kind: 'delete', pinned });
});

test.each(['PATCH /things/42%2F', 'PATCH /things/42;43', 'POST /things/42%2Fcancel', 'POST /things/41/../42/cancel'])(
  'servers disagree on the key of %s, so it is unreadable',
  (line) => expect(route(line).state).toBe('unreadable'),
);

test.each(['GET /', 'GET /things', 'GET /thingsy/42', 'POST /other/42', 'OPTIONS *', 'CONNECT shop.test:443'])(
  '%s matches nothing',
  (line) => expect(route(line)).toBeUndefined(),
);

describe('what no route lists', () => {
  test.each([
    ['POST /things/42/cancel', 'write'],
    ['PUT /things/42', 'write'],
    ['GET /things/42/parts', 'read'],
    ['DELETE /things/42/notes/1', 'write'],
  ])('%s is keyed and pinned to legacy', (line, kind) => {
    expect(route(line)).toMatchObject({ kind, pinned: true, key: '42' });
  });

  test('it passes through where there is no sync block, as OPTIONS always does', () => {
    expect(routerOf(THINGS, { sync: undefined }).route('POST /things/42/cancel')).toBeUndefined();
    expect(route('OPTIONS /things/42')).toBeUndefined();
  });

  test('an unlisted DELETE of the entity itself is a delete', () => {
    expect(routerOf([THINGS[1]]).route('DELETE /things/42')).toMatchObject({ kind: 'delete', pinned: true });
  });

  test('a write listed only to stay in the monolith still takes the key that it lies under', () => {
    const { route } = routerOf([...THINGS, { match: 'POST /things/*', side: 'legacy' }]);
    expect(route('POST /things/42/cancel')).toMatchObject({ key: '42', pinned: true, kind: 'write' });
  });

  test('a key in the query counts where it is given', () => {
    const { route } = routerOf([{ match: 'GET /thing.php', key: 'query.id' }]);
    expect(route('POST /thing.php?id=42')).toMatchObject({ key: '42', pinned: true });
    expect(route('POST /thing.php')).toMatchObject({ state: 'none', pinned: true });
  });
});

test.each([
  ['POST /things/42', ['X-HTTP-Method-Override', 'delete'], 'delete'],
  ['GET /things/42', ['X-HTTP-Method', 'PATCH'], 'write'],
  ['GET /things/42', ['x_method_override', 'DELETE'], 'delete'],
  ['GET /things/42?%5Fmethod=DELETE', [], 'delete'],
  ['PATCH /things/42', ['X-HTTP-Method-Override', 'GET'], 'write'],
  ['OPTIONS /things/42?_method=PUT', [], 'write'],
])('%s with %j stays on legacy as a %s', (line, headers, kind) => {
  expect(route(line, headers)).toMatchObject({ kind, pinned: true, key: '42' });
});

test('only a DELETE that names the entity itself deletes it', () => {
  expect(route('DELETE /things/42').kind).toBe('delete');
  expect(route('DELETE /things/42/parts/1').kind).toBe('write');
  const any = routerOf([
    { match: '* /things/:id/*', key: 'path.id' },
    { match: 'DELETE /receipts', key: 'query.thing', side: 'legacy' },
    { match: 'POST /find', kind: 'read' },
  ]).route;
  const lines = ['DELETE /things/1', 'DELETE /things/1/x', 'GET /things/1', 'DELETE /receipts?thing=1', 'POST /find'];
  expect(lines.map((line) => any(line).kind)).toEqual(['delete', 'write', 'read', 'write', 'read']);
});

test('a route may depend on the query, and a query that none lists is not taken for a read', () => {
  const { route } = routerOf([
    { match: 'GET /app.php?do=show&no=:id', key: 'path.id', to: 'GET /v1/things/:id' },
    { match: 'GET /app.php?do=drop', key: 'query.no', kind: 'delete', to: 'DELETE /v1/things/:key' },
  ]);
  expect(route('GET /app.php?no=42&lang=de&DO=Show').to).toBe('GET /v1/things/42?lang=de');
  expect(route('GET /app.php?do=drop&no=42')).toMatchObject({ kind: 'delete', to: 'DELETE /v1/things/42' });
  expect(route('GET /app.php?do=show&do=drop&no=42')).toMatchObject({ kind: 'delete', pinned: true, key: '42' });
  expect(route('GET /app.php?do=void&no=42')).toMatchObject({ kind: 'write', pinned: true, key: '42' });
});

test('a key may have text around it in its segment', () => {
  const { route } = routerOf([{ match: 'GET /things/:id.json', key: 'path.id', to: 'GET /v1/things/:id' }]);
  expect(route('GET /things/Ab.JSON').to).toBe('GET /v1/things/Ab');
  for (const line of ['PUT /things/42.json', 'POST /things/42/cancel.json']) expect(route(line).key).toBe('42');
});

test('the default migration takes every path as its key, however long', async () => {
  const all = createRouter(await resolveConfig({ legacy: 'http://127.0.0.1:1', modern: 'http://127.0.0.1:2' }, {}));
  const long = `/${'x'.repeat(5000)}`;
  for (const [url, key] of Object.entries({ '/': '/', '/a//%62?q=1': '/a/b', [long]: long })) {
    const match = all.match('POST', url);
    expect(all.keyOf(match, [])).toEqual({ state: 'found', key });
    expect(all.toModern(match, key)).toEqual({ method: 'POST', path: url });
  }
  expect(labelOf(all.match('GET', '/things/42'))).toBe('GET /things/:id');
});

test.each([
  ['/things/42?x=1', '/things/:id'],
  ['/v2/things/0b9e2c1e-7a51-4c3e-9d55-2f1b6f0a8c11/parts/', '/v2/things/:id/parts'],
  ['/users/a@b.test;jsessionid=1', '/users/:id'],
  ['http://shop.test/things/T-7.json', '/things/:id.json'],
  ['/a/b/c/d/e/f/g/h/i/j', '/a/b/c/d/e/f/g/h/*'],
])('%s is grouped as %s', (path, template) => expect(templateOf(path)).toBe(template));

test('no target makes the router throw, or leaves its place in the rewritten path', () => {
  const piece = fc.constantFrom(...'/ / . .. %2e %2F %5c \\ ; ? # % %00 %ff %25 %3F %23 42 é things parts'.split(' '));
  let rewritten = 0;
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 6 }), (pieces) => {
      const match = router.match('PATCH', `/things/${pieces.join('')}`, []);
      const { key } = match && !match.pinned ? router.keyOf(match, []) : {};
      if (key === undefined) return;
      const { pathname } = new URL(router.toModern(match, key).path, 'http://modern');
      expect(pathname.split('/').map(decodeURIComponent)).toEqual(['', 'v1', 'things', key]);
      expect(new URL(pathname.replace(/%2f|%5c/gi, '/'), 'http://modern').pathname).toMatch(/^\/v1\/things\/./);
      rewritten++;
    }),
    { seed: 2, numRuns: 5000 },
  );
  expect(rewritten).toBeGreaterThan(500);
});
