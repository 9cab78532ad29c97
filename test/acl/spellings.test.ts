import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { mappingSpec, roundTrip } from '../../acl/index.js';
import { fieldOf, holds, mappingOf } from './support.js';

const FIELDS = { ID: 'id', 'owner.id': 'assignee.id', 'owner.name': 'assignee.name', DUE: 'due' };

describe('omitNull', () => {
  test('what legacy leaves out is null on modern, and the reverse', async () => {
    const mapping = await mappingOf({
      omitNull: 'legacy',
      fields: { ...FIELDS, DUE: { to: 'due', omitNull: 'none' } },
    });
    expect(mapping.toModern({ ID: 1, DUE: null })).toStrictEqual({ id: 1, assignee: null, due: null });
    for (const assignee of [null, { id: null, name: null }]) {
      expect(mapping.toLegacy({ id: 1, assignee, due: null })).toStrictEqual({ ID: 1, DUE: null });
    }
  });

  test.each(['legacy', 'modern', 'both'])('under %s a partial update clears only what it names', async (omitNull) => {
    const mapping = await mappingOf({ omitNull, fields: FIELDS });
    expect(mapping.toModern({ DUE: null }, { partial: true })).toStrictEqual({ due: null });
  });

  test('a copy clears a field in the way of the side that it writes to', async () => {
    const mapping = await mappingOf({ omitNull: 'modern', fields: { ID: 'id', DUE: 'due' } });
    expect(mapping.overlay('modern', { ID: 1, DUE: null }, { id: 1, due: 'x', own: 1 })).toStrictEqual({
      id: 1,
      own: 1,
    });
    expect(mapping.overlay('legacy', mapping.toLegacy({ id: 1 }), { ID: 1, DUE: 'x' })).toStrictEqual({
      ID: 1,
      DUE: null,
    });
  });
});

test('a copy leaves the line endings of a text that has not changed', async () => {
  const mapping = await mappingOf({ lineEndings: 'crlf', fields: { A: 'a', B: 'b' } });
  const state = mapping.toLegacy({ a: 'x\ny', b: 'new\ntext' });
  expect(mapping.overlay('legacy', state, { A: 'x\ny', B: 'old' })).toEqual({ A: 'x\ny', B: 'new\r\ntext' });
});

test('under unmapped: keep the options hold for fields that are not listed', async () => {
  const mapping = await mappingOf({ unmapped: 'keep', lineEndings: 'crlf', omitNull: 'legacy' });
  expect(mapping.toLegacy({ notes: [{ text: 'a\nb' }], due: null })).toStrictEqual({ notes: [{ text: 'a\r\nb' }] });
});

test.each(['legacy', 'modern', 'both'])(
  'with omitNull: %s, any spelling survives a trip and a copy',
  async (omitNull) => {
    const fields = {
      ID: 'id',
      TXT: 'text',
      'owner.id': 'ownerId',
      AT: { to: 'at', date: 'sql' },
      ROWS: { to: 'rows', each: 'row' },
    };
    const options = { omitNull, lineEndings: 'crlf' };
    const mapping = await mappingOf({ ...options, fields }, { row: { ...options, fields: { N: 'n', TXT: 'text' } } });
    const orNull = (values) => fc.option(values, { freq: 3 });
    const text = orNull(fc.array(fc.constantFrom('a', '\n', '\r\n', '\r')).map((all) => all.join('')));
    const time = fc
      .constantFrom('', '.000', '.000000', '.12', '.120000', '.123456')
      .map((end) => `2024-02-29 23:59:59${end}`);
    const row = fc.record({ N: fc.nat(3), TXT: text }, { requiredKeys: ['N'] });
    const entity = fc.record(
      {
        ID: fc.nat(),
        TXT: text,
        owner: orNull(fc.record({ id: orNull(fc.nat()) })),
        AT: orNull(time),
        ROWS: fc.array(row),
      },
      { requiredKeys: ['ID'] },
    );
    holds(
      fc.property(entity, entity, (legacy, other) => {
        expect(roundTrip(mapping, legacy).differences).toEqual([]);
        const state = mapping.normalise(legacy);
        expect(mapping.normalise(mapping.toLegacy(mapping.overlay('modern', state, mapping.toModern(other))))).toEqual(
          state,
        );
        expect(mapping.normalise(mapping.overlay('legacy', state, other))).toEqual(state);
      }),
      150,
    );
  },
);

test('an SQL time keeps its microseconds in any zone, and gains none from JavaScript', async () => {
  const field = await fieldOf({ date: 'sql', zone: 'Europe/Berlin' });
  expect(field.toModern('2024-07-15 12:30:00.000100')).toBe('2024-07-15T10:30:00.000100Z');
  expect(field.toLegacy('2024-07-15T11:30:00.000100+01:00')).toBe('2024-07-15 12:30:00.000100');
  expect(field.toLegacy('2024-07-15T10:30:00.000Z')).toBe('2024-07-15 12:30:00');
  expect(() => field.toModern('0000-00-00 00:00:00')).toThrow(/not a date/);
  expect((await fieldOf({ date: 'sqlTz', zone: 'Asia/Kolkata' })).toLegacy('2024-07-15T10:30:00Z')).toBe(
    '2024-07-15 16:00:00+05:30',
  );
});

test('a mapping has the JSON whose digest stored records hold, whether or not it sets unmapped', () => {
  for (const given of [{}, { unmapped: 'drop' }]) {
    const text = JSON.stringify(mappingSpec.parse({ key: 'A', fields: { A: 'a' }, ...given }));
    expect(text).toBe('{"unmapped":"drop","fields":{"A":"a"},"modernOnly":{},"key":"A"}');
  }
});
