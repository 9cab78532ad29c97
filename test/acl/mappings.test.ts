import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  asCarried,
  mappingSpec,
  mappingsOfMapping,
  mappingsOfRoute,
  modulesOfMapping,
  numberFrom,
  parseJson,
  roundTrip,
  sameValue,
  stringifyJson,
} from '../../acl/index.js';
import { scratchFolder } from '../support/process.js';
import {
  anyJson,
  compile,
  holds,
  legacyOrder,
  mappingOf,
  modernOrder,
  orderSpecs,
  thrownBy,
  wholeNumbers,
} from './support.js';

const order = (await compile(orderSpecs)).get('order');

describe('one mapping gives both directions', () => {
  test('with fields in the order that it lists them', () => {
    expect(stringifyJson(order.toModern(legacyOrder))).toBe(JSON.stringify(modernOrder));
    const shuffled = Object.fromEntries(Object.entries({ ...modernOrder, extra: 1 }).reverse());
    expect(stringifyJson(order.toLegacy(shuffled))).toBe(JSON.stringify(legacyOrder));
  });

  test('for each item of an array', () => {
    expect(order.toLegacy([modernOrder, null, {}])).toEqual([legacyOrder, null, {}]);
  });

  test('and any legacy payload comes back, with absent fields absent and nulls null', () => {
    const some = (fields) =>
      fc.record(Object.fromEntries(Object.entries(fields).map(([name, values]) => [name, fc.option(values)])), {
        requiredKeys: [],
        noNullPrototype: true,
      });
    const orders = some({
      ORD_NO: wholeNumbers,
      STAT: fc.constantFrom('P', 'S'),
      TOT_AMT: wholeNumbers,
      CRT_DT: fc.stringMatching(/^20[0-3]\d(0[1-9]|1[0-2])(0[1-9]|1\d)(0[013-9]|1\d)[0-5]\d[0-5]\d$/),
      LINES: fc.array(some({ SKU: anyJson.value, QTY: fc.integer() })),
    });
    holds(
      fc.property(orders, (legacy) => {
        const modern = parseJson(stringifyJson(order.toModern(legacy)));
        expect(Object.keys(modern)).toHaveLength(Object.keys(legacy).length);
        expect(stringifyJson(order.toLegacy(modern))).toBe(stringifyJson(legacy));
      }),
    );
  });

  test('and an error gives the whole path in the payload that was read', async () => {
    const nested = await mappingOf({ fields: { 'X.ORDERS': { to: 'orders', each: 'order' } } }, orderSpecs);
    expect(thrownBy(() => nested.toModern({ X: { ORDERS: [{}, { STAT: '?' }] } })).field).toBe('X.ORDERS[1].STAT');
    expect(thrownBy(() => order.toLegacy([{ total: { amount: 'x' } }])).field).toBe('[0].total.amount');
    expect(thrownBy(() => order.toLegacy({ total: 5 })).message).toBe('total is a number, not an object');
    expect(thrownBy(() => order.toModern({ LINES: [7] })).field).toBe('LINES[0]');
  });

  test('a null or empty parent is its twin, or else nulls its fields', async () => {
    const mapping = await mappingOf({ fields: { 'ADDR.CITY': 'address.city', 'ADDR.ZIP': 'address.zip' } });
    for (const value of [null, {}]) {
      expect(mapping.toModern({ ADDR: value })).toEqual({ address: value });
      expect(mapping.toLegacy({ address: value })).toEqual({ ADDR: value });
    }
    expect(order.toLegacy({ total: null })).toEqual({ TOT_AMT: null });
  });

  test('a mapping may contain itself', async () => {
    const tree = await mappingOf({ fields: { N: 'name', KIDS: { to: 'children', each: 'main' } } });
    expect(tree.toModern({ KIDS: [{ KIDS: [{ N: 'x' }] }] })).toEqual({ children: [{ children: [{ name: 'x' }] }] });
  });

  test('inherited names are not fields, and __proto__ is one', async () => {
    const mapping = await mappingOf({ fields: { constructor: 'a', B: '__proto__.b' } });
    expect(stringifyJson(mapping.toModern({ B: 1 }))).toBe('{"__proto__":{"b":1}}');
    expect(mapping.toLegacy(parseJson('{"__proto__":{"b":1}}'))).toEqual({ B: 1 });
    expect({}.b).toBeUndefined();
  });

  test.each([[[]], [[{ sku: 'a' }]], [[{ sku: 'a' }, { sku: 'b' }]]])('the list %j survives XML', async (items) => {
    const fields = { '@no': { to: 'id', modern: 'number' }, 'LINES.LINE': { to: 'items', each: 'line' } };
    const mapping = await mappingOf({ fields }, orderSpecs);
    expect(mapping.toModern(asCarried(mapping.toLegacy({ id: 1, items }), 'text/xml'))).toEqual({ id: 1, items });
  });
});

describe('unlisted fields', () => {
  const fields = { NO: 'id', AMT: 'total.amount', OLD: null };

  test('keep carries them both ways, also from inside a mapped object', async () => {
    const mapping = await mappingOf({ unmapped: 'keep', fields });
    const modern = { id: 1, total: { amount: 2, currency: 'USD' }, note: 'n' };
    const legacy = { NO: 1, AMT: 2, total: { currency: 'USD' }, note: 'n' };
    expect(mapping.toLegacy(modern)).toEqual(legacy);
    expect(mapping.toModern({ ...legacy, OLD: 1 })).toEqual(modern);
  });

  test('keep lets none pose as a mapped field', async () => {
    const mapping = await mappingOf({ unmapped: 'keep', fields });
    expect(thrownBy(() => mapping.toModern({ NO: 1, id: 2 })).field).toBe('id');
    expect(thrownBy(() => mapping.toModern({ total: { amount: 0 } })).field).toBe('total.amount');
    expect(thrownBy(() => mapping.toModern({ total: 0 })).field).toBe('total');
  });

  test('keep loses nothing of any payload', async () => {
    const mapping = await mappingOf({ unmapped: 'keep', fields: { 'a legacy name': 'a modern name' } });
    holds(
      fc.property(anyJson.fields, anyJson.value, (rest, value) => {
        const legacy = { ...rest, 'a legacy name': value };
        expect(sameValue(mapping.toModern(legacy), { ...rest, 'a modern name': value })).toBe(true);
        expect(roundTrip(mapping, legacy).differences).toEqual([]);
      }),
    );
  });

  test('error names the first, but not one that is listed as known', async () => {
    const mapping = await mappingOf({ unmapped: 'error', fields, modernOnly: { links: null } });
    expect([mapping.toModern({ OLD: 1 }), mapping.toLegacy({ links: {} })]).toEqual([{}, {}]);
    expect(thrownBy(() => mapping.toLegacy({ total: { tax: 1 } })).message).toBe('total.tax is not in the mapping');
  });
});

describe('defaults, constants and one-way fields', async () => {
  const mapping = await mappingOf(
    {
      fields: {
        TYPE: { constant: 'O' },
        PRIO: { to: 'priority', default: 3, legacyDefault: 9 },
        AMT: 'total.amount',
        SHIP: { to: 'shipping', mapping: 'part' },
        PARTS: { to: 'parts', each: 'part' },
        PIN: { to: 'pin', only: 'toModern' },
        UPD: { to: 'updatedAt', only: 'toLegacy' },
      },
      modernOnly: { 'total.currency': { constant: 'USD' }, tags: { default: [] }, kind: { constant: 'order' } },
    },
    { part: { fields: { N: { to: 'count', default: 1 } } } },
  );

  test('fill a whole payload', () => {
    const modern = { priority: 3, shipping: { count: 1 }, tags: [], kind: 'order' };
    expect(mapping.toModern({ SHIP: {} })).toEqual(modern);
    expect(stringifyJson(mapping.toLegacy({}))).toBe('{"TYPE":"O","PRIO":9}');
    expect(mapping.toModern({ PRIO: null }).priority).toBeNull();
    expect(mapping.toModern({}).tags).not.toBe(mapping.toModern({}).tags);
  });

  test('stay out of a partial one, except beside a given field and in whole list items', () => {
    const partial = (legacy) => mapping.toModern(legacy, { partial: true });
    expect(partial({ SHIP: {} })).toEqual({ shipping: {} });
    expect(partial({ AMT: 5, PARTS: [{}] })).toEqual({ total: { amount: 5, currency: 'USD' }, parts: [{ count: 1 }] });
  });

  test('another value than the constant is refused', () => {
    expect(thrownBy(() => mapping.toLegacy({ total: { amount: 1, currency: 'EUR' } })).field).toBe('total.currency');
    expect(thrownBy(() => mapping.toModern({ TYPE: 'R' })).field).toBe('TYPE');
  });

  test('a one-way field goes one way', () => {
    expect(mapping.toModern({ PIN: 1, UPD: 2 }, { partial: true })).toEqual({ pin: 1 });
    expect(mapping.toLegacy({ pin: 1, updatedAt: 2 })).toEqual({ TYPE: 'O', PRIO: 9, UPD: 2 });
  });
});

describe("a user's module", () => {
  const saved = (name, source) => {
    const file = join(scratchFolder(), name);
    writeFileSync(file, source);
    return file;
  };

  test('converts a field, as CommonJS and under an export of its own', async () => {
    const module = saved(
      'next.cjs',
      'module.exports = { next: { toModern: (n) => BigInt(String(n)) + 1n, toLegacy: (n, { number }) => number(String(BigInt(String(n)) - 1n)) } };',
    );
    const mapping = await mappingOf({ fields: { A: { to: 'a', module, export: 'next' } } });
    const legacy = { A: numberFrom('9007199254740992') };
    expect(stringifyJson(mapping.toModern(legacy))).toBe('{"a":9007199254740993}');
    expect(mapping.toLegacy(mapping.toModern(legacy))).toEqual(legacy);
    expect(mapping.toModern({ A: null })).toEqual({ a: null });
  });

  test('finishes a mapping, cannot change its input, and its fields are covered by an overlay', async () => {
    const module = saved(
      'names.mjs',
      `export function toModern(mapped, { source }) {
        const name = source.FIRST && source.FIRST + ' ' + source.LAST;
        delete source.FIRST;
        return { ...mapped, name };
      }
      export function toLegacy(mapped, { source }) {
        const [FIRST, LAST] = source.name?.split(' ') ?? [];
        return { ...mapped, FIRST, LAST };
      }`,
    );
    const mapping = await mappingOf({ module, fields: { LINES: orderSpecs.order.fields.LINES } }, orderSpecs);
    const legacy = { FIRST: 'Customer', LAST: '17' };
    expect(mapping.toModern([legacy])).toEqual([{ name: 'Customer 17' }]);
    expect(roundTrip(mapping, legacy).back).toEqual({ FIRST: 'Customer', LAST: '17' });
    const document = { name: 'Customer 9', tier: 2, items: [1, 2].map((sku) => ({ sku, bin: sku })) };
    expect(mapping.overlay('modern', { LINES: [{ SKU: 3 }, { SKU: 2 }] }, document)).toEqual({
      tier: 2,
      items: [{ sku: 3 }, { sku: 2, bin: 2 }],
    });
    expect(mapping.overlay('legacy', {}, { ...legacy, REGION: 'N' })).toEqual({ REGION: 'N' });
  });

  test.each([
    ['() => { throw new Error("too long"); }', 'A was refused by its module: too long'],
    ['() => NaN', 'A was given NaN by its module'],
    ['() => {}', 'A was given no JSON value by its module'],
    ['async () => { throw new Error("late"); }', 'must not be async'],
    ['() => { const loop = {}; loop.loop = loop; return loop; }', 'endless'],
  ])('that does %s is reported with the field', async (source, said) => {
    const module = saved('bad.mjs', `export const toModern = ${source};`);
    const mapping = await mappingOf({ fields: { A: { to: 'a', module, only: 'toModern' } } });
    expect(() => mapping.toModern({ A: 1 })).toThrow(said);
  });

  test.each([
    ['latin1', '', 2],
    ['utf16le', '\ufeff', 1],
  ])('that is saved as %s is refused, not misread', async (encoding, mark, line) => {
    const source = `${mark}export const toModern = String;\nexport const toLegacy = () => 'Zürich';`;
    const module = saved('city.mjs', Buffer.from(source, encoding));
    await expect(mappingOf({ module })).rejects.toThrow(`line ${line} is not UTF-8; save the file as UTF-8`);
  });

  test('that is missing or incomplete stops the start', async () => {
    await expect(mappingOf({ module: join(scratchFolder(), 'none.js') })).rejects.toThrow(
      /mappings.main: .*none.js .*no such file/,
    );
    const module = saved('half.mjs', 'export const toModern = (value) => value;');
    await expect(mappingOf({ module })).rejects.toThrow('exports no function toLegacy');
  });
});

describe('before any payload', () => {
  test.each([
    [{ A: { to: 'a', enum: { N: 'open', P: 'open' } } }, 'back: { open: N }'],
    [{ A: { to: 'a', date: 'YYYY-MM-DD' } }, 'the case matters'],
    [{ A: { to: 'a', date: 'yyyymmdd' } }, 'the case matters'],
    [{ A: { to: 'a', date: 'yyyyMMddhhmmss' } }, 'the case matters'],
    [{ A: { to: 'a', date: 'yyyyMMdd', zone: 'Chicago' } }, 'not a time zone'],
    [{ A: { to: 'a', date: 'yyyyMMdd', zone: 'BST' } }, 'an abbreviation can mean several zones'],
    [{ A: { to: 'a', zone: 'UTC' } }, 'zone needs'],
    [{ A: { to: 'a', only: 'toModern', default: 0 } }, 'cannot be used together'],
    [{ A: { decimal: 2 } }, 'decimal needs'],
    [{ A: { to: 'a', decimal: 2, flag: true } }, 'cannot be used together'],
    [{ A: { to: 'a', decimals: 2 } }, 'decimals'],
    [{ A: 'a', B: 'a.b' }, 'also written by A'],
    [{ 'A.B': 'a', A: 'b' }, 'also written by A.B'],
    [{}, 'would empty every payload'],
  ])('the fields %j are refused', (fields, said) => {
    expect(mappingSpec.safeParse({ fields }).error.message).toContain(said);
  });

  test('an unknown mapping is named', async () => {
    await expect(compile({ order: orderSpecs.order })).rejects.toThrow('fields.LINES.each names the mapping "line"');
  });

  test('references are listed with their places', () => {
    const spec = mappingSpec.parse({
      module: 'a.js',
      fields: { A: { to: 'a', module: 'b.js' }, B: { to: 'b', each: 'x' } },
    });
    expect(mappingsOfMapping(spec)).toEqual([{ name: 'x', path: ['fields', 'B', 'each'] }]);
    expect(mappingsOfRoute({ request: 'a', error: { 404: 'b' } }).map(({ path }) => path.join())).toEqual([
      'request',
      'error,404',
    ]);
    for (const { holder } of modulesOfMapping(spec)) holder.module = `/${holder.module}`;
    expect([spec.module, spec.fields.A.module]).toEqual(['/a.js', '/b.js']);
  });
});

test('a round trip shows what does not come back, from either side', () => {
  expect(roundTrip(order, { ...legacyOrder, TOT_AMT: '1999', LINES: [{ SKU: 'a', BIN: 4 }] }).differences).toEqual([
    { path: 'TOT_AMT', kind: 'changed', before: '1999', after: 1999 },
    { path: 'LINES[0].BIN', kind: 'lost', before: 4 },
  ]);
  expect(roundTrip(order, { TOT_AMT: '1999' }, 'legacy', 'text/xml').differences).toEqual([]);
  expect(roundTrip(order, { createdAt: '2024-11-03T07:30:00Z' }, 'modern').differences).toEqual([
    { path: 'createdAt', kind: 'changed', before: '2024-11-03T07:30:00Z', after: '2024-11-03T06:30:00Z' },
  ]);
});
