import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseConfig } from '../../config/index.js';
import { warningsOf } from '../../scripts/check/warnings.js';

const side = (more = {}) => ({ read: 'GET /things/:key', write: 'PUT /things/:key', key: 'id', ...more });
const SYNC = { legacy: side(), modern: side() };
const READ = { match: 'GET /things/:id', key: 'path.id' };
const WRITE = { ...READ, match: 'PUT /things/:id' };
const PARTS = { match: 'GET /:tenant/things/:id', key: { tenant: 'path.tenant', id: 'path.id' } };
const IDENTITY = { ask: 'GET /me', headers: { 'x-user': 'body.login' } };

const configOf = (migration, baseDir) =>
  parseConfig(
    {
      legacy: 'http://127.0.0.1:1',
      migrations: { things: { modern: 'http://127.0.0.1:2', routes: [READ], sync: SYNC, ...migration } },
    },
    baseDir,
  );
const routes = (...list) => ({ routes: list });
const legacy = (settings) => ({ sync: { ...SYNC, legacy: settings } });

test.each([
  [{ routes: [], sync: undefined }, /routes: list the requests that move/],
  [routes({ ...READ, when: { 'heder.x': 1 } }), /when.heder.x: write where the value is/],
  [routes({ ...READ, when: null }), /when: has no value/],
  [routes({ ...READ, key: null }), /key: has no value/],
  [routes({ ...READ, key: 'visitor' }), /key: with sync, the key is the ID/],
  [routes(PARTS, READ), /routes\[1\].key: this migration's key has several parts/],
  [routes(PARTS, { ...READ, key: { org: 'host', id: 'path.id' } }), /key.org: is no part .* write tenant or id/],
  [routes({ ...PARTS, key: { tenant: 'path.tenat', id: 'path.id' } }), /key.tenant: match has no :tenat; did you mean/],
  [routes(PARTS, { match: 'POST /things', creates: 'body.id' }), /creates: this migration's key has several parts/],
  [routes({ match: 'POST /things', creates: 'path.id' }), /creates: write where the answer holds/],
  [{ ...routes(PARTS), ...legacy(side({ read: 'GET /things/:id' })) }, /legacy.read: put :tenant where/],
  [routes({ match: 'POST /bulk', eachKey: 'body.ids' }), /eachKey: needs side: legacy/],
  [{ ...routes({ ...WRITE, rehearse: true }), sync: undefined }, /rehearse: needs a sync block/],
  [routes({ ...READ, requestFrom: 'query' }), /requestFrom: modern gets a GET/],
  [routes({ ...READ, permit: 'GET /things/:no' }), /permit: match has no :no/],
  [routes({ ...READ, paging: { legacy: { size: 'query.n' }, modern: {} } }), /paging.legacy: give page or offset/],
  [{ keys: { pattern: '(\\d+' } }, /pattern: is not a regular expression/],
  [{ keys: { pattern: '\\d+' }, always: { key: 'new' } }, /always.key: new is no key/],
  [{ always: { 'key.tenant': 'a' } }, /always.key.tenant: is no part/],
  [legacy(side({ writeMapping: 'edit' })), /legacy.writeMapping: there is no mapping "edit"/],
  [legacy({ database: 'a.db', tabel: 'things' }), /^[^\n]*legacy.tabel: unknown setting; did you mean "table"\?$/],
])('%j is refused with %s', (migration, problem) => expect(() => configOf(migration)).toThrow(problem));

test('a SQLite side is found beside the configuration, and needs no routes', () => {
  const { sync } = configOf({ routes: undefined, ...legacy({ database: 'sqlite:db/app.db', table: 't' }) }, '/srv')
    .migrations.things;
  expect(sync.legacy.database).toBe(join('/srv', 'db/app.db'));
});

test.each([
  'postgres://app:hush@db/shop',
  { database: 'postgres://app:hush/x@db/shop', table: 't' },
  { database: 'oracle://app:hush@db/shop', table: 't' },
  { database: 'host=db password=hush', table: 't' },
  { databse: 'mysql://app:hush@db/shop', table: 't' },
  { 'database:mysql://app:hush@db/shop': null, table: 't' },
  { 'mysql://app:hush@db/shop': null },
  { read: 'mysql://app:hush@db/shop' },
])('the password in %j is in no message', (settings) => {
  expect(() => configOf(legacy(settings))).toThrow(
    expect.toSatisfy(
      (error) => error.name === 'ConfigError' && !/hush/.test(error.message + JSON.stringify(error.problems)),
    ),
  );
});

test.each([
  [routes({ ...PARTS, key: 'path.id' }), /has :tenant before its key.*key: \{ tenant: path.tenant, id: path.id \}/],
  [routes({ ...READ, match: 'POST /things/:id/notes' }), /writes below the entity's path/],
  [
    { sync: { legacy: side({ key: undefined }), modern: side({ key: 'none' }) } },
    /sync.legacy does not say where an entity holds its key/,
  ],
  [routes({ match: 'POST /things', creates: 'body.id', rehearse: true }), /rehearse does nothing/],
  [legacy(side({ send: 'changed' })), /only changed fields with a PUT/],
  [
    routes({ ...READ, when: { 'header.v': [1, 2] } }, { ...READ, when: { 'header.v': 2 } }),
    /routes\[1\] never matches/,
  ],
  [{ ...routes(READ, READ), keys: { pattern: '\\d+' } }, /routes\[1\] never matches/],
  [routes({ ...WRITE, permit: 'GET /things/:key' }), /a write with a read's permit/],
  [{ identity: IDENTITY, ...routes(WRITE) }, /a write with no permit, so under identity it stays on legacy/],
  [{ identity: IDENTITY, ...routes({ match: 'GET /things' }) }, /a list with no permit/],
  [{ identity: IDENTITY }, /any signed-in caller can read any key/],
  [{ identity: { ask: 'GET /me' }, routes: [] }, /any 2xx from ask counts as a caller/],
])('check warns of %j', (migration, warning) => {
  expect(warningsOf(configOf(migration))).toEqual([expect.stringMatching(warning)]);
});

test.each([
  routes(PARTS),
  routes({ ...READ, when: { 'header.v': 1 } }, { ...READ, when: { 'header.v': 2 } }, READ),
  { ...routes(READ, { match: 'GET /things/search' }), keys: { pattern: '\\d+' } },
  routes({ ...READ, match: 'POST /things/:id/notes', side: 'legacy' }),
  { identity: IDENTITY, ...routes({ ...READ, public: true }, { ...WRITE, permit: 'GET /things/:id/edit' }) },
])('check has nothing to say of %j', (migration) => expect(warningsOf(configOf(migration))).toEqual([]));
