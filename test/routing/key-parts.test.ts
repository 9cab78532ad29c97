import fc from 'fast-check';
import { expect, test } from 'vitest';
import { joinKey, normaliseKey, splitKey } from '../../proxy/routing/index.js';
import { startTestProxy } from '../support/proxy.js';
import { startMoved } from '../sync/pair.js';
import { JSON_TYPE, routerOf, SYNC } from './support.js';

const NAMES = ['tenant', 'id'];
const IN_PATH = { match: 'GET /:org/things/:no', key: { tenant: 'path.org', id: 'path.no' } };

test('any parts come back from their joined text, which normalises to itself', () => {
  const part = fc
    .array(fc.constantFrom('a', 'B', '/', '%', '2F', '25', '0'), { minLength: 1 })
    .map((all) => all.join(''));
  const rules = { ignoreCase: true, ignoreZeros: true, parts: NAMES };
  fc.assert(
    fc.property(part, part, (tenant, id) => {
      expect(splitKey(joinKey({ tenant, id }, NAMES), NAMES)).toEqual({ tenant, id });
      const key = normaliseKey({ tenant, id }, rules);
      expect([key.split('/').length, normaliseKey(key, rules)]).toEqual([2, key]);
    }),
    { seed: 3, numRuns: 200 },
  );
  for (const raw of ['42', 'a/b/42', '/42', 'a/..', 42, { id: 42 }]) expect(normaliseKey(raw, rules)).toBeUndefined();
});

test.each([
  ['header.x-tenant', '', ['X-Tenant', 'acme'], 'acme/42'],
  ['header.host', '', ['Host', 'Acme.test:8080'], 'acme.test/42'],
  ['subdomain', '', ['Host', 'acme.shop.test'], 'acme/42'],
  ['query.t', '?t=a%2Fb', [], 'a%2Fb/42'],
  ['body.account', '', JSON_TYPE, 'acme/42'],
])("a part from %s joins in the migration's order, and fills modern's path", (tenant, query, headers, key) => {
  const { route } = routerOf([
    IN_PATH,
    { match: 'PUT /things/:id', key: { id: 'path.id', tenant }, to: 'PUT /v1/:tenant/:id' },
  ]);
  expect(route(`PUT /things/42${query}`, headers, '{"account":"acme"}')).toMatchObject({ key, to: `PUT /v1/${key}` });
  expect(route('PUT /things/42', [], '').state).toBe('unreadable');
  expect(route(`POST /things/42/cancel${query}`, headers, '{"account":"acme"}')).toMatchObject({ key, pinned: true });
});

test('what lies under the path has the whole key, and a pattern is for the last part unless it says', () => {
  const { route } = routerOf([IN_PATH], { keys: { pattern: '\\d+' } });
  expect(route('DELETE /acme/things/42')).toMatchObject({ key: 'acme/42', kind: 'delete', pinned: true });
  expect([route('GET /acme/things/new'), route('GET /acme/others/1')]).toEqual([undefined, undefined]);
  expect(routerOf([IN_PATH], { keys: { pattern: { tenant: 'acme' } } }).route('GET /api/things/1')).toBeUndefined();
});

test.each([
  [{ tenant: 'path.org', id: 'body.NO' }],
  [{ tenant: 'header.x-tenant', id: 'header.location' }],
  [{ tenant: 'body.ORG', id: 'body.NO' }],
  ['header.location'],
  ['body.NO'],
])('creates: %j gives every part', (creates) => {
  const { router } = routerOf([IN_PATH, { match: 'POST /:org/things', creates }]);
  const answer = { headers: [...JSON_TYPE, 'Location', '/acme/things/7'], body: Buffer.from('{"NO":7,"ORG":"acme"}') };
  expect(router.createdKey(router.match('POST', '/acme/things', ['X-Tenant', 'acme']), answer)).toBe('acme/7');
});

test('a part that is given once goes with each of a list', () => {
  const eachKey = 'query.ids';
  const { keys } = routerOf([IN_PATH, { match: 'POST /:org/bulk', eachKey, side: 'legacy' }]).route(
    'POST /a/bulk?ids=1,2',
  );
  expect(keys.map(({ key }) => key)).toEqual(['a/1', 'a/2']);
});

test('a reload may not reorder the parts or narrow a when while keys are wanted on modern', async () => {
  const settings = (key, hosts) => ({
    legacy: 'http://127.0.0.1:1',
    migrations: {
      things: {
        modern: 'http://127.0.0.1:2',
        toggles: { percent: 5 },
        sync: SYNC,
        routes: [{ ...IN_PATH, key, when: { host: hosts } }],
      },
    },
  });
  const proxy = await startTestProxy(settings(IN_PATH.key, ['a.test']));
  await proxy.reload(settings(IN_PATH.key, ['a.test', 'b.test']));
  await expect(proxy.reload(settings(IN_PATH.key, ['b.test']))).rejects.toThrow(/narrow the when/);
  await proxy.reload(settings({ id: 'path.no', tenant: 'path.org' }, ['a.test', 'b.test']));
  const reordered = { no: 'path.no', tenant: 'path.org' };
  await expect(proxy.reload(settings(reordered, ['a.test', 'b.test']))).rejects.toThrow(/parts of its key/);
});

test('a reload may add a pattern only if every key that modern owns fits it', async () => {
  const { reconfigure } = await startMoved();
  const withPattern = (pattern) => reconfigure((notes) => Object.assign(notes, { keys: { pattern } }));
  await expect(withPattern('[2-9]')).rejects.toThrow(/leaves out its key 1/);
  await withPattern('\\d+');
});
