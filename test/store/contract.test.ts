import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { StoreUnavailable } from '../../proxy/store/index.js';
import { ledgerPages } from '../../proxy/store/pages.js';
import { startPostgres } from '../support/postgres.js';
import { AWKWARD_TEXTS, increment, open, put, range, row, scratchFile } from './support.js';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.close());

const keysOf = (rows) => rows.map(({ key }) => key);

describe.each([
  ['SQLite', scratchFile],
  ['SQLite in memory', () => ':memory:'],
  // A collation in which a sorts before B, to show that order does not come from the database's.
  ['PostgreSQL', () => postgres.createDatabase("TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'")],
])('%s', (_, locate) => {
  const fresh = async () => open(await locate());

  test('a row is read back as written, changed and removed, within its own migration', async () => {
    const store = await fresh();
    const orders = store.ledger('orders');
    const fields = { owner: 'modern', behindSince: 1.5, undeliveredSince: 2, dueAt: 2 ** 53 - 1, trouble: 'dead' };
    expect(await orders.owner('1')).toBeUndefined();
    await put(orders, '1', fields);
    expect(await orders.get('1')).toEqual(row(fields));
    expect(await orders.owner('1')).toBe('modern');
    expect(await store.ledger('other').owner('1')).toBeUndefined();
    expect((await store.ledger('other').counts()).rows).toEqual({ legacy: 0, modern: 0 });

    await orders.update('1', false, (current) => ({ next: Object.assign(current, { owner: 'legacy' }), result: 0 }));
    expect(await store.ledger('orders').owner('1')).toBe('legacy');
    expect(await orders.update('1', true, (current) => ({ next: null, result: current.owner }))).toBe('legacy');
    expect(await orders.owner('1')).toBeUndefined();
    expect(await orders.get('1')).toBeUndefined();
  });

  test('updates made together apply in order, and none is lost', async () => {
    const ledger = (await fresh()).ledger('orders');
    const sums = await Promise.all(range(1500).map((index) => increment(ledger, `key ${index % 300}`)));
    expect(sums).toEqual(range(1500).map((index) => Math.floor(index / 300) + 1));
  });

  test('a transaction that throws or gives a bad row fails alone and changes nothing', async () => {
    const ledger = (await fresh()).ledger('orders');
    const outcomes = await Promise.allSettled([
      increment(ledger, 'a'),
      ledger.update('a', true, (current) => {
        current.record = '99';
        throw new Error('no');
      }),
      put(ledger, 'a', { dueAt: Number.NaN }),
      put(ledger, 'x'.repeat(2001)),
      increment(ledger, 'a'),
    ]);
    expect(outcomes.map(({ value, reason }) => value ?? reason.message)).toEqual([
      1,
      'no',
      "A row's times must be numbers or null.",
      'The store cannot hold a key of more than 2000 bytes.',
      2,
    ]);
    expect(keysOf(await ledger.scan({ limit: 9 }))).toEqual(['a']);
  });

  test('any text is a key of its own, and comes back unchanged and in order', async () => {
    const store = await fresh();
    const ledger = store.ledger('m\u0000\ud800');
    await Promise.all(AWKWARD_TEXTS.toReversed().map((key) => put(ledger, key, { record: key, dueAt: 1 })));
    const walked = [];
    for (let page = await ledger.scan({ limit: 1 }); page.length > 0; ) {
      walked.push([page[0].key, page[0].record]);
      page = await ledger.scan({ after: page[0].key, limit: 1 });
    }
    expect(walked).toEqual(AWKWARD_TEXTS.map((key) => [key, key]));
    expect(await ledger.known([...AWKWARD_TEXTS, 'absent', '\ud801'])).toEqual(new Set(AWKWARD_TEXTS));
    expect(new Set((await ledger.due(99, 0)).map(({ key }) => key))).toEqual(new Set(AWKWARD_TEXTS));
    expect(new Set(await Promise.all(AWKWARD_TEXTS.map((key) => ledger.owner(key))))).toEqual(new Set(['legacy']));

    await Promise.all(AWKWARD_TEXTS.map((name) => store.documents.put(name, { name })));
    expect(await store.documents.list('')).toEqual(AWKWARD_TEXTS.map((name) => ({ name, value: { name } })));
    for (const prefix of AWKWARD_TEXTS) {
      const names = (await store.documents.list(prefix)).map(({ name }) => name);
      expect(names).toEqual(AWKWARD_TEXTS.filter((name) => name.startsWith(prefix)));
    }
  });

  test('counts, scans and due times agree with the rows after any changes', async () => {
    const ledger = (await fresh()).ledger('orders');
    const time = fc.option(fc.integer({ min: 0, max: 1e6 }), { freq: 2 });
    const rows = fc.record({
      owner: fc.constantFrom('legacy', 'modern'),
      live: fc.boolean(),
      behindSince: time,
      undeliveredSince: time,
      dueAt: time,
      trouble: fc.constantFrom(null, 'dead', 'conflict'),
    });
    const change = fc.tuple(fc.nat(40).map(String), fc.option(rows.map(row)));
    const model = new Map();
    for (const changes of fc.sample(fc.array(change, { minLength: 20, maxLength: 60 }), { seed: 7, numRuns: 12 })) {
      await Promise.all(changes.map(([key, next]) => ledger.update(key, false, () => ({ next, result: 0 }))));
      for (const [key, next] of changes) model.set(key, next);
      const all = [...model.keys()].sort().flatMap((key) => (model.get(key) ? [{ key, ...model.get(key) }] : []));
      const bySide = (some) => ({
        legacy: some.filter(({ owner }) => owner === 'legacy').length,
        modern: some.filter(({ owner }) => owner === 'modern').length,
      });
      const times = (some, field) => some.flatMap((one) => one[field] ?? []).sort((a, b) => a - b);
      expect(all.length).toBeGreaterThan(5);
      expect(await ledger.counts()).toEqual({
        keys: bySide(all.filter(({ live }) => live)),
        rows: bySide(all),
        behind: bySide(all.filter(({ behindSince }) => behindSince !== null)),
        oldestBehindSince: times(all, 'behindSince')[0] ?? null,
        dead: all.filter(({ trouble }) => trouble === 'dead').length,
        conflicts: all.filter(({ trouble }) => trouble === 'conflict').length,
      });
      for (const owner of [undefined, 'legacy', 'modern']) {
        for (const [trouble, behind] of [[], ['dead'], [undefined, true], ['conflict', true]]) {
          const wanted = all.filter(
            (one) =>
              one.key > '2' &&
              (!owner || one.owner === owner) &&
              (!trouble || one.trouble === trouble) &&
              (!behind || one.behindSince !== null),
          );
          expect(await ledger.scan({ owner, trouble, behind, after: '2', limit: 4 })).toEqual(wanted.slice(0, 4));
        }
      }
      const modern = all.filter(({ owner }) => owner === 'modern');
      const due = (await ledger.due(1, 0)).find(({ owner }) => owner === 'modern');
      expect(modern.find(({ key }) => key === due?.key)?.dueAt).toBe(times(modern, 'dueAt')[0]);
      const oldest = times(all, 'undeliveredSince').filter((since) => since <= 5e5);
      expect((await ledger.undelivered(5e5, 3)).map((one) => one.undeliveredSince)).toEqual(oldest.slice(0, 3));
    }
  });

  test.each([500, 501])('a walk over %i rows of one owner gives each of them once', async (count) => {
    const ledger = (await fresh()).ledger('orders');
    const keys = range(count).map(String);
    await Promise.all([put(ledger, '1x'), ...keys.map((key) => put(ledger, key, { owner: 'modern' }))]);
    const walked = [];
    for await (const page of ledgerPages(ledger, { owner: 'modern' })) walked.push(...keysOf(page));
    expect(walked).toEqual(keys.sort());
  });

  test('due keys come longest due first, so many of each owner, with the time until each is due', async () => {
    const store = await fresh();
    const ledger = store.ledger('orders');
    const now = await store.now();
    const dueAt = { c: now - 30, a: now - 20, b: now - 10, later: now + 3_600_000, never: null };
    await Promise.all(Object.keys(dueAt).map((key) => put(ledger, key, { dueAt: dueAt[key] })));
    await put(ledger, 'other owner', { owner: 'modern', dueAt: 0 });
    const keys = async (...args) => (await ledger.due(...args)).map(({ key }) => key);
    expect(await keys(2, 0)).toEqual(['other owner', 'c', 'a']);
    expect(await keys(9, 60_000)).toEqual(['other owner', 'c', 'a', 'b']);
    const [, c, , , later] = await ledger.due(9, 3_600_000);
    expect(c.dueIn).toBeLessThanOrEqual(-30);
    expect(later).toEqual({ owner: 'legacy', key: 'later', dueIn: c.dueIn + 3_600_030 });
  });

  test('documents are put, listed in either direction, changed together and removed', async () => {
    const { documents } = await fresh();
    const names = async (...args) => (await documents.list(...args)).map(({ name }) => name);
    await Promise.all(['h/B', 'h/a', 'h/c', 'h', 'h0', 'g/z'].map((name) => documents.put(name, 0)));
    expect(await documents.get('h')).toBe(0);
    expect(await names('h/')).toEqual(['h/B', 'h/a', 'h/c']);
    expect(await names('h/', { after: 'h/B', limit: 1 })).toEqual(['h/a']);
    expect(await names('h/', { after: 'h/c', reverse: true })).toEqual(['h/a', 'h/B']);

    const add = () =>
      documents.update('sum', (sum = 0) => ({ next: sum + 1, also: { [`log/${sum}`]: sum }, result: sum }));
    const bad = documents.update('sum', () => ({ next: 50, also: { 'log/bad': 1n }, result: 0 }));
    const [sums] = await Promise.all([Promise.all([add(), add()]), expect(bad).rejects.toThrow(/BigInt/)]);
    expect(sums).toEqual([0, 1]);
    expect(await names('log/')).toEqual(['log/0', 'log/1']);
    await documents.remove('sum');
    expect(await documents.get('sum')).toBeUndefined();
  });

  test('closing commits what was asked before, and refuses what is asked after', async () => {
    const store = await fresh();
    const ledger = store.ledger('orders');
    expect(await store.lead('ramp', 1000)).toBe(true);
    const [sum] = await Promise.all([increment(ledger, 'a'), store.documents.put('d', 1), store.close()]);
    expect(sum).toBe(1);
    for (const late of [
      () => increment(ledger, 'a'),
      () => ledger.owner('a'),
      () => ledger.due(1, 1),
      () => store.documents.get('d'),
      () => store.now(),
    ]) {
      await expect(late()).rejects.toBeInstanceOf(StoreUnavailable);
    }
  });
});
