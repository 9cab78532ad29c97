import { describe, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { createShop, failure, openSide } from './sides.js';

export function entityTests(rig) {
  const shop = async (settings = {}, more = {}) => {
    const made = await createShop(rig);
    return { ...made, side: await openSide({ ...made.settings, ...settings }, more) };
  };

  describe('an entity', () => {
    test('is its row with every column, and a list for each child table', async () => {
      const { side } = await shop();
      const own = { id: 2, type: 'Order', status: 'new', note: 'second', secret: 's2', lock_version: 0 };
      const lines = [{ id: 4, order_id: 2, sku: 'd', quantity: 1, cost: 6 }];
      const [first, second, none] = await Promise.all(['1', '2', '3'].map(side.get));
      expect(second).toEqual({ ...own, amount: 20, doubled: 40, lines });
      expect(first.lines.map(({ sku }) => sku)).toEqual(['a', 'b', 'c']);
      expect(none).toBeUndefined();
    });

    test('is read at one moment, while the application changes row and lines together', async () => {
      const { side, sql } = await shop();
      await sql('UPDATE orders SET amount = 6 WHERE id = 2');
      const seen = new Set();
      let reading = true;
      const writing = (async () => {
        for (let n = 7; reading; n++) {
          await sql(`BEGIN; UPDATE orders SET amount = ${n} WHERE id = 2; UPDATE order_lines SET cost = ${n}; COMMIT`);
          await new Promise(setImmediate);
        }
      })();
      try {
        while (seen.size < 100) {
          const { amount, lines } = await side.get('2');
          expect(lines[0].cost).toBe(amount);
          seen.add(amount);
        }
      } finally {
        reading = false;
        await writing;
      }
    });

    test('has only its changed columns written, and its version raised once for each copy', async () => {
      const { side } = await shop();
      const written = [];
      side.aroundWrites = (statements) => {
        written.push(...statements.map(({ sql }) => sql.replace(/["`]|\w+["`]\./g, '').replace(/ WHERE.*/, '')));
        return statements;
      };
      await side.patch('1', { note: null, doubled: 0 });
      expect(written).toEqual(['UPDATE orders SET note = ?, lock_version = ?']);
      await side.patch('1', {});
      expect(await side.get('1')).toMatchObject({ note: null, secret: 's1', doubled: 20, lock_version: 1 });
      await side.patch('1', ({ lines }) => ({ lines: lines.slice(1), lock_version: 0 }));
      expect((await side.get('1')).lock_version).toBe(2);
      await side.patch('1', { note: 'counted on the other side', lock_version: 9 });
      expect((await side.get('1')).lock_version).toBe(9);
    });

    test.each([
      "UPDATE orders SET secret = 'other' WHERE id = 1",
      "INSERT INTO order_lines (order_id, sku) VALUES (1, 'e')",
      "UPDATE order_lines SET sku = 'A' WHERE sku = 'a'",
    ])('is not written over a change since it was read: %s', async (change) => {
      const { side, sql } = await shop();
      const found = await side.read('1');
      await sql(change);
      const changed = await side.get('1');
      for (const document of [{ ...found.document, note: 'stale' }, undefined]) {
        expect((await failure(side.send('1', document, found))).facts).toEqual({ status: 412 });
      }
      expect(await side.get('1')).toEqual(changed);
    });

    test('is read back as the copy left it, whatever lands right after', async () => {
      const { side, sql } = await shop();
      const [first, second] = [await side.read('1'), await side.read('2')];
      const writes = [
        side.prepare('1', { ...first.document, amount: 500 }, first),
        side.prepare('2', undefined, second),
        side.prepare('3', { lines: [{ sku: 'x' }] }, undefined),
      ];
      await Promise.all(writes.map((write) => write.send(performance.now() + 20_000)));
      const left = await Promise.all(['1', '2', '3'].map(side.get));
      await sql('UPDATE orders SET amount = 501');
      expect(writes.map((write) => write.readBack()?.document)).toEqual(left);
      expect(left).toMatchObject([{ amount: 500, doubled: 1000 }, undefined, { lines: [{ quantity: 1 }] }]);
    });

    test("is inserted with the database's defaults, and the application's next insert still works", async () => {
      const { side, sql } = await shop();
      await side.put('3', { amount: 4, lines: [{ id: 5, sku: 'x' }] });
      const lines = [{ order_id: 3, sku: 'x', quantity: 1, cost: null }];
      expect(await side.get('3')).toMatchObject({ id: 3, status: 'new', secret: 'unset', doubled: 8, lines });
      await side.put('5000', {});
      await sql("INSERT INTO orders (note) VALUES ('own'); INSERT INTO order_lines (order_id, sku) VALUES (1, 'own')");
      expect(await sql("SELECT id FROM orders WHERE note = 'own'")).toEqual([{ id: 5001 }]);
      expect(await side.nextKey()).toBe(5002n);
    });

    test('is deleted with its lines, and can be put back whole', async () => {
      const { side, sql } = await shop();
      const rows = async () => [
        await sql('SELECT * FROM orders ORDER BY 1'),
        await sql('SELECT * FROM order_lines ORDER BY 1'),
      ];
      const [before, kept] = [await rows(), await side.get('1')];
      await side.put('1', undefined);
      expect((await rows()).map(({ length }) => length)).toEqual([1, 1]);
      await side.put('1', kept);
      expect(await rows()).toEqual(before);
    });

    test("that breaks a constraint is its key's fault, names it, and fails no copy beside it", async () => {
      const { side, sql } = await shop();
      await sql('INSERT INTO payments VALUES (2)');
      const before = [await side.get('1'), await side.get('2')];
      const [check, reference, required, long] = await Promise.all([
        failure(side.patch('1', { amount: -1, lines: [] })),
        failure(side.put('2', undefined)),
        failure(side.put('3', { lines: [{ quantity: 2 }] })),
        failure(side.put('4', { note: { a: 1 } })),
        side.put('5', { note: 'fine' }),
      ]);
      for (const fault of [check, reference, required, long]) expect(fault.facts).toEqual({ data: true });
      expect(check.message).toContain('amount_is_positive');
      expect(reference.message).toMatch(/payment_of_order|payments\.order_id/);
      expect(required.message).toContain('sku');
      expect(long.message).toContain('note cannot hold an object');
      expect([await side.get('1'), await side.get('2')]).toEqual(before);
      expect(await side.keys()).toEqual(['1', '2', '5']);
    });

    test('that the application has locked is left for another try', async () => {
      const { side, sql } = await shop();
      await sql("BEGIN; UPDATE order_lines SET cost = 0 WHERE sku = 'a'");
      expect((await failure(side.patch('1', { note: 'x' }))).facts).toEqual({});
      await sql('COMMIT');
      await side.patch('1', { note: 'x' });
      expect(await side.get('1')).toMatchObject({ note: 'x', lines: [{ cost: 0 }, {}, {}] });
    });

    test('outside `where` is absent, and no copy moves one across that line', async () => {
      const { side, sql } = await shop({ where: { type: "It's \\ ?" } });
      await sql('UPDATE orders SET type = ? WHERE id = 2', ["It's \\ ?"]);
      await side.put('7', { note: 'new' });
      expect([await side.get('1'), await side.keys(), await side.listing.total()]).toEqual([undefined, ['2', '7'], 2]);
      expect((await failure(side.patch('2', { type: 'Order' }))).message).toContain('type must stay');
      expect((await failure(side.put('1', { note: 'taken' }))).facts).toEqual({ data: true });
      expect(await sql('SELECT note FROM orders WHERE id = 1')).toEqual([{ note: 'first' }]);
    });

    test('is still read after a column is dropped, and a wrong setting is named', async () => {
      const { side, sql, settings } = await shop();
      await side.get('1');
      await sql('ALTER TABLE orders DROP COLUMN secret');
      expect(await side.get('1')).not.toHaveProperty('secret');
      const wrong = async (change) => failure((await openSide({ ...settings, ...change })).read('1'));
      expect(await wrong({ table: 'order' })).toMatchObject({
        facts: { down: true },
        message: expect.stringMatching(/^sync\.legacy\.table: .* no table order .*did you mean "orders"/),
      });
      expect((await wrong({ version: 'lock_verison' })).message).toMatch(/legacy\.version: .*"lock_version"/);
      expect((await wrong({ table: 'payments' })).message).toContain('payments has no primary key');
    });

    test.runIf(rig.engine !== 'sqlite')(
      'is unknown while the server is down, and is read again afterwards',
      async () => {
        const { side } = await shop();
        const found = await side.read('1');
        await rig.server.crash();
        try {
          expect((await failure(side.read('1'))).facts).toEqual({ down: true });
          expect((await failure(side.send('1', undefined, found))).facts).toEqual({ down: true });
        } finally {
          await rig.server.start();
        }
        expect(await until(() => side.get('1'))).toEqual(found.document);
      },
    );
  });
}
