import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { createShop, failure, openSide, SHOP_MAPPINGS, sideOptions } from './sides.js';

/** Gives entity 1 these items from modern, through the mapping, as a copy does. */
async function copier(settings, mappings = SHOP_MAPPINGS) {
  const side = await openSide(settings, { mappings });
  const { mapping } = await sideOptions(settings, { mappings });
  return async (items) => {
    const found = await side.read('1');
    const state = mapping.toLegacy({ ...mapping.toModern(found.document), items });
    await side.send('1', mapping.overlay('legacy', state, found.document), found);
    const document = await side.get('1');
    return { lines: document.lines, items: mapping.toModern(document).items };
  };
}

const items = (skus) => [...skus].map((sku) => ({ sku, quantity: 1 }));
const lists = fc.array(fc.record({ sku: fc.constantFrom(...'abcde'), quantity: fc.integer({ min: 1, max: 2 }) }), {
  maxLength: 5,
});

export function childTests(rig) {
  async function withLines(columns, child = {}) {
    const { url, sql } = await rig.create(`
      CREATE TABLE orders (id ${rig.id});
      CREATE TABLE parts (order_id int NOT NULL, sku varchar(9) NOT NULL, quantity int, cost int, ${columns});
      INSERT INTO orders VALUES (1), (2)`);
    const lines = { table: 'parts', on: 'order_id', ...child };
    return { sql, settings: { database: url, table: 'orders', children: { lines } } };
  }

  describe('child rows', () => {
    test('keep their IDs and unmapped columns when modern changes, drops, replaces and adds items', async () => {
      const copy = await copier((await createShop(rig)).settings);
      const short = async (given) => (await copy(given)).lines.map(({ id, sku, cost }) => `${id} ${sku} ${cost}`);
      expect(await short([{ sku: 'a', quantity: 5 }, ...items('bcx')])).toEqual([
        '1 a 7',
        '2 b 8',
        '3 c 9',
        '5 x null',
      ]);
      expect(await short(items('ybc'))).toEqual(['1 y null', '2 b 8', '3 c 9']);
      expect(await short(items('cb'))).toEqual(['3 c 9', '6 b 8']);
    });

    test.each([
      ['counted IDs', `id ${rig.id}`, {}],
      ['a position in the primary key', 'place int NOT NULL, PRIMARY KEY (order_id, place)', { position: 'place' }],
      ['a position beside an ID', `id ${rig.id}, place int, UNIQUE (order_id, place)`, { position: 'place' }],
      ['a position and no key', 'place int', { position: 'place' }],
    ])("with %s hold any list in modern's order", async (_, columns, child) => {
      const copy = await copier((await withLines(columns, child)).settings);
      const property = fc.asyncProperty(lists, async (list) => {
        const copied = await copy(list);
        expect(copied.items).toEqual(list);
        if (child.position) expect(copied.lines.map(({ place }) => place)).toEqual(list.map((_, index) => index + 1));
      });
      await fc.assert(property, { seed: 9, numRuns: 25, endOnFailure: true });
    });

    test('keep the gaps in their positions until the list changes, and through a delete and its undoing', async () => {
      const { settings, sql } = await withLines('place int, PRIMARY KEY (order_id, place)', { position: 'place' });
      await sql("INSERT INTO parts VALUES (1, 'a', 1, 5, 10), (1, 'b', 1, 6, 20)");
      const side = await openSide(settings);
      const { lines } = await (await copier(settings))([{ sku: 'a', quantity: 2 }, ...items('b')]);
      expect(lines.map(({ place }) => place)).toEqual([10, 20]);
      await side.put('1', undefined);
      await side.put('1', { id: 1, lines });
      expect(await side.get('1')).toEqual({ id: 1, lines });
    });

    test('that something refers to, or whose IDs are mapped, are never renumbered', async () => {
      const { settings, sql } = await createShop(rig);
      const mapped = await copier(settings, { ...SHOP_MAPPINGS, line: { fields: { id: 'id', sku: 'sku' } } });
      const reversed = [3, 2, 1].map((id) => ({ id, sku: ' abc'[id] }));
      expect((await mapped(reversed)).lines.map(({ id }) => id)).toEqual([1, 2, 3]);
      await sql(`CREATE TABLE returns (line_id int, FOREIGN KEY (line_id) REFERENCES order_lines (id) ON DELETE CASCADE);
        INSERT INTO returns VALUES (1)`);
      await (await copier(settings))(items('cba'));
      expect(await sql('SELECT line_id FROM returns')).toEqual([{ line_id: 1 }]);
    });

    test("with no key lose just the item that was dropped, and never another entity's or kind's", async () => {
      const child = { where: { kind: 'line' }, orderBy: 'sku desc' };
      const { settings, sql } = await withLines('kind varchar(9)', child);
      await sql(`INSERT INTO parts VALUES (1, 'a', 1, 5, 'line'), (1, 'a', 1, 5, 'line'), (1, 'b', 1, 6, 'line'),
        (1, 'a', 1, 7, 'fee'), (2, 'a', 1, 8, 'line')`);
      const { lines } = await (await copier(settings))(items('cba'));
      expect(lines.map(({ sku, cost }) => `${sku} ${cost}`)).toEqual(['c null', 'b 6', 'a 5']);
      expect(await sql('SELECT cost FROM parts WHERE cost > 6 ORDER BY 1')).toEqual([{ cost: 7 }, { cost: 8 }]);
    });

    test('follow their foreign key where the key is another column', async () => {
      const { settings, sql } = await createShop(rig);
      await sql("UPDATE orders SET secret = 'twin'");
      const side = await openSide({ ...settings, key: 'secret' });
      await Promise.all(['x', 'y'].map((key) => side.put(key, { lines: [{ sku: key }] })));
      await side.patch('y', ({ lines }) => ({ lines: [...lines, { sku: 'z' }] }));
      const { id, lines } = await side.get('y');
      expect(lines).toMatchObject([...'yz'].map((sku) => ({ sku, order_id: id })));
      expect((await failure(side.read('twin'))).message).toContain('2 rows of orders have this key');
      expect((await failure(side.send('x', {}, undefined))).facts).toEqual({ status: 412 });
    });
  });
}
