import fc from 'fast-check';
import { expect, test } from 'vitest';
import { identityMapping, stringifyJson } from '../../acl/index.js';
import { compile, holds, legacyOrder, mappingOf, modernOrder, orderSpecs } from './support.js';

const order = (await compile(orderSpecs)).get('order');
const keyed = (await compile({ ...orderSpecs, line: { key: 'SKU', fields: { QTY: 'quantity', SKU: 'sku' } } })).get(
  'order',
);
const line = (SKU, QTY, more = {}) => ({ SKU, QTY, ...more });
const item = (sku, quantity, more = {}) => ({ sku, quantity, ...more });

test('with no document the state is all there is', () => {
  expect(order.overlay('modern', legacyOrder, undefined)).toEqual(modernOrder);
  expect(order.overlay('legacy', legacyOrder, undefined)).toEqual(legacyOrder);
});

test('fields that only modern knows survive, and one that the state lacks goes', () => {
  const document = { ...modernOrder, total: { amount: '1.00', currency: 'USD' }, risk: { score: 3 } };
  expect(order.overlay('modern', { ORD_NO: 42, STAT: null, TOT_AMT: 250 }, document)).toEqual({
    id: 42,
    status: null,
    total: { amount: '2.50', currency: 'USD' },
    risk: { score: 3 },
  });
  expect(order.overlay('modern', {}, modernOrder)).toEqual({});
});

test("fields that the mapping does not know survive on legacy, in the document's order", () => {
  const document = { ORD_NO: 42, REGION: null, TOT_AMT: 1, CRT_DT: 'x', LINES: [line('a', 1, { BIN: 7 })] };
  const state = { ORD_NO: 42, STAT: 'S', TOT_AMT: 2, LINES: [line('a', 1)] };
  expect(stringifyJson(order.overlay('legacy', state, document))).toBe(
    '{"ORD_NO":42,"STAT":"S","REGION":null,"TOT_AMT":2,"LINES":[{"SKU":"a","QTY":1,"BIN":7}]}',
  );
});

test('with keep, and with no mapping, every field is covered', async () => {
  const keep = await mappingOf({ unmapped: 'keep', fields: { NO: 'id' }, modernOnly: { rev: null } });
  expect(keep.overlay('modern', { NO: 1, a: { x: 1 } }, { id: 1, a: { y: 1 }, b: 2, rev: 5 })).toEqual({
    id: 1,
    a: { x: 1 },
    rev: 5,
  });
  expect(keep.overlay('legacy', { NO: 1 }, { NO: 1, b: 2 })).toEqual({ NO: 1 });
  expect(identityMapping.overlay('modern', { a: 1 }, { a: 0, b: 2 })).toEqual({ a: 1 });
});

test("modern's finer value stays while legacy's reading of it is right", () => {
  const document = { createdAt: '2024-11-03T07:30:00.123Z' };
  expect(order.overlay('modern', { CRT_DT: '20241103013000' }, document)).toEqual(document);
  expect(order.overlay('modern', { CRT_DT: '20241103013001' }, document)).toEqual({
    createdAt: '2024-11-03T06:30:01Z',
  });
});

test('a value that cannot be translated is written over', () => {
  expect(order.overlay('modern', legacyOrder, { status: 'odd', total: 5, items: 'x' })).toEqual(modernOrder);
});

test('one-way fields and defaults overwrite nothing', async () => {
  const mapping = await mappingOf({
    fields: {
      PIN: { to: 'pin', only: 'toModern' },
      UPD: { to: 'updatedAt', only: 'toLegacy' },
      FILL: { legacyDefault: '' },
    },
    modernOnly: { source: { default: 'monolith' } },
  });
  const document = { pin: 1, updatedAt: 5, source: 'web' };
  expect(mapping.overlay('modern', { UPD: 9 }, document)).toEqual(document);
  expect(mapping.overlay('modern', { PIN: 0 }, document)).toEqual({ ...document, pin: 0 });
  expect(mapping.overlay('modern', { PIN: 2, UPD: 9 }, undefined)).toEqual({ pin: 2, source: 'monolith' });
  expect(mapping.overlay('legacy', mapping.toLegacy(document), { PIN: 1, UPD: 0, FILL: 'x' })).toEqual({
    PIN: 1,
    UPD: 5,
    FILL: 'x',
  });
});

test("an item's own fields follow it, and never pass to the item that takes its place", () => {
  const items = [item('a', 1, { bin: 1 }), item('b', 1, { bin: 2 }), item('c', 1, { bin: 3 })];
  const LINES = [line('x', 1), line('c', 1), line('b', 5)];
  const [fresh, moved] = [item('x', 1), item('c', 1, { bin: 3 })];
  expect(order.overlay('modern', { LINES }, { items }).items).toEqual([fresh, moved, item('b', 5, { bin: 2 })]);
  expect(keyed.overlay('modern', { LINES }, { items }).items).toEqual([fresh, moved, item('b', 5, { bin: 2 })]);
});

test('a key that two changed items share pairs neither', () => {
  const items = [item('a', 1, { bin: 1 }), item('a', 2, { bin: 2 })];
  const merged = keyed.overlay('modern', { LINES: [line('a', 3), line('a', 4)] }, { items });
  expect(merged.items).toEqual([item('a', 3), item('a', 4)]);
});

test("XML's lone item and bare text are recognised", () => {
  const document = { LINES: line('a', '1', { BIN: '7' }) };
  expect(order.overlay('legacy', { LINES: [line('b', 1), line('a', 1)] }, document).LINES).toEqual([
    line('b', 1),
    line('a', 1, { BIN: '7' }),
  ]);
  expect(order.overlay('legacy', { LINES: line('b', '1') }, document).LINES).toEqual(line('b', '1'));
  expect(order.overlay('modern', { LINES: line('a', '1') }, { items: [item('a', 1, { bin: 7 })] }).items).toEqual([
    item('a', '1', { bin: 7 }),
  ]);
});

test('any overlay reads back as the state, is stable, changes no input and misplaces nothing', () => {
  const lines = fc.array(fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.nat(2)), { maxLength: 5 });
  const states = fc.record(
    {
      STAT: fc.constantFrom('P', 'S', null),
      TOT_AMT: fc.option(fc.nat(3)),
      LINES: lines.map((pairs) => pairs.map(([sku, quantity]) => line(sku, quantity))),
    },
    { requiredKeys: [], noNullPrototype: true },
  );
  let followed = 0;
  holds(
    fc.property(states, states, fc.constantFrom(order, keyed), (state, earlier, mapping) => {
      const document = { ...mapping.toModern(earlier), own: 1 };
      document.items &&= document.items.map((one, index) => ({ ...one, tag: `${one.sku}${index}` }));
      const before = stringifyJson([state, document]);
      const merged = mapping.overlay('modern', state, document);
      expect(stringifyJson([state, document])).toBe(before);
      expect([mapping.toLegacy(merged), merged.own]).toEqual([state, 1]);
      expect(mapping.overlay('modern', state, merged)).toEqual(merged);
      expect(mapping.overlay('modern', earlier, document)).toEqual(document);
      const tagged = (merged.items ?? []).filter(({ tag }) => tag);
      expect(tagged.filter(({ tag, sku }) => tag[0] !== sku)).toEqual([]);
      expect(new Set(tagged.map(({ tag }) => tag)).size).toBe(tagged.length);
      followed += tagged.length;
    }),
    1000,
  );
  expect(followed).toBeGreaterThan(100);
});
