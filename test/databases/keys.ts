import { describe, expect, test } from 'vitest';
import { createShop, failure, openSide } from './sides.js';

export function keyTests(rig) {
  async function keyed(type, keys, more = {}) {
    const { url, sql } = await rig.create(`CREATE TABLE things (code ${type} PRIMARY KEY, n int)`);
    for (const [n, key] of keys.entries()) await sql('INSERT INTO things VALUES (?, ?)', [key, n]);
    return openSide({ database: url, table: 'things' }, more);
  }
  const numbers = async (side, keys) => (await Promise.all(keys.map(side.get))).map((thing) => thing?.n);

  describe('a key', () => {
    test('never becomes SQL, and never matches a number that it only resembles', async () => {
      const { settings } = await createShop(rig);
      const side = await openSide(settings);
      const odd = [
        '1abc',
        '01',
        '1.0',
        '1e0',
        '+1',
        '0x1',
        '1 OR 1=1',
        "1'; DELETE FROM orders; --",
        '9'.repeat(30),
        '4294967297',
      ];
      expect(await Promise.all(odd.map(side.get))).toEqual(odd.map(() => undefined));
      expect((await failure(side.put('1abc', { note: 'x' }))).message).toContain('does not fit');
      expect((await failure(side.patch('1', { id: 3 }))).message).toContain('which is another key');
      expect(await side.keys()).toEqual(['1', '2']);
    });

    test('of text matches only its own spelling', async () => {
      const held = ['abc', "o'\\?$1", '7', 'é'];
      const side = await keyed('varchar(20)', held);
      const none = ['ABC', 'e', '07', '%', '😀'];
      expect(await numbers(side, [...held, ...none])).toEqual([0, 1, 2, 3, ...none.map(() => undefined)]);
    });

    test('beyond 2^53 is told from its neighbour', async () => {
      const held = ['9007199254740992', '9007199254740993'];
      const side = await keyed('bigint', held);
      await side.patch(held[1], { n: 5 });
      expect([await numbers(side, held), await side.keys()]).toEqual([[0, 5], held]);
    });

    test('finds its row under ignoreCase and ignoreZeros', async () => {
      const side = await keyed('char(8)', ['000aB1', '12'], { keys: { ignoreCase: true, ignoreZeros: true } });
      await side.patch('ab1', { code: 'AB1', n: 5 });
      expect([await numbers(side, ['ab1', '12']), await side.keys()]).toEqual([
        [5, 1],
        ['ab1', '12'],
      ]);
      expect((await side.get('ab1')).code.trim()).toBe('000aB1');
    });

    test("that the column's type cannot hold is absent, and fails no read beside it", async () => {
      const [type, held] = {
        postgres: ['date', '2024-02-29'],
        mysql: ['varchar(9) CHARACTER SET latin1', 'ä'],
        sqlite: ['', '5'],
      }[rig.engine];
      expect(await numbers(await keyed(type, [held]), ['😀', held])).toEqual([undefined, 0]);
    });

    test('of several parts is read, written and listed, page after page', async () => {
      const { url, sql } = await rig.create(`
        CREATE TABLE things (account varchar(9), number int, n int, PRIMARY KEY (account, number));
        CREATE TABLE tags (thing int, owner varchar(9), tag varchar(9), PRIMARY KEY (owner, thing, tag))`);
      const all = ['a/b', 'c'].flatMap((account) => Array.from({ length: 700 }, (_, number) => [account, number]));
      await sql(`INSERT INTO things VALUES ${all.map(([account, number]) => `('${account}', ${number}, 0)`).join()}`);
      const children = { tags: { table: 'tags', on: { id: 'thing', tenant: 'owner' } } };
      const side = await openSide(
        { database: url, table: 'things', key: { id: 'number', tenant: 'account' }, children },
        { routes: [{ match: 'GET /:tenant/:id', key: { tenant: 'path.tenant', id: 'path.id' } }] },
      );
      expect(await side.keys()).toEqual(all.map(([account, number]) => `${encodeURIComponent(account)}/${number}`));
      await Promise.all([side.patch('a%2Fb/5', { n: 1, tags: [{ tag: 'x' }] }), side.put('d/5', { n: 2 })]);
      expect(await numbers(side, ['a%2Fb/5', 'c/5', 'd/5', 'c/5x'])).toEqual([1, 0, 2, undefined]);
      expect(await sql('SELECT * FROM tags')).toEqual([{ thing: 5, owner: 'a/b', tag: 'x' }]);
      expect([await side.listing.total(), side.keyFields]).toEqual([1401, { tenant: 'account', id: 'number' }]);
    });

    test('is found in a table of another schema, whatever the names hold', async () => {
      const { url, sql } = await rig.create();
      const quote = rig.engine === 'mysql' ? '`' : '"';
      const schema = rig.engine === 'sqlite' ? 'main' : 'other';
      if (schema !== 'main') await sql('CREATE SCHEMA other');
      const names = `${schema}.~Or ~~der?~ (~select~ ${rig.id}, ~it's $1?~ int)`;
      await sql(`CREATE TABLE ${names.replaceAll('~', quote)}`);
      const side = await openSide({ database: url, table: `${schema}.Or ${quote}der?` });
      await side.put('4', { "it's $1?": 1 });
      await side.patch('4', { "it's $1?": 2 });
      expect(await side.get('4')).toEqual({ select: 4, "it's $1?": 2 });
    });
  });
}
