import fc from 'fast-check';
import { DateTime } from 'luxon';
import { describe, expect, test } from 'vitest';
import { numberFrom, TranslationError } from '../../acl/index.js';
import { fieldOf, holds, thrownBy, wholeNumbers } from './support.js';

const chicago = { date: 'yyyyMMddHHmmss', zone: 'America/Chicago' };

test.each([
  [{ enum: { P: 'pending' } }, 'P', 'pending'],
  [{ enum: { P: 'pending', S: 'sent' } }, ['P', null, 'S'], ['pending', null, 'sent']],
  [{ enum: { 1: 'low', 2: 'high' } }, 2, 'high'],
  [{ enum: { 1: 'low' }, legacy: 'string' }, '1', 'low'],
  [{ enum: { '01': 1 } }, '01', 1],
  [{ enum: { '': null, P: 'pending' } }, '', null],
  [{ enum: { P: 'pending' }, spacePad: 3 }, 'P  ', 'pending'],
  [{ flag: true }, 'Y', true],
  [{ flag: [1, 0] }, 0, false],
  [{ decimal: 2 }, 1999, '19.99'],
  [{ decimal: 2 }, -5, '-0.05'],
  [{ decimal: 2 }, 0, '0.00'],
  [{ decimal: 0 }, 1200, '1200'],
  [{ decimal: 2 }, numberFrom('9007199254740993123'), '90071992547409931.23'],
  [{ decimal: 2, modern: 'number' }, 1990, numberFrom('19.90')],
  [{ decimal: 2, zeroPad: 8 }, '-0001999', '-19.99'],
  [{ legacy: 'string', modern: 'number' }, '9007199254740993', numberFrom('9007199254740993')],
  [{ legacy: 'number', modern: 'string' }, numberFrom('1.50'), '1.50'],
  [{ legacy: 'string', modern: 'boolean' }, 'false', false],
  [{ zeroPad: 6, modern: 'number' }, '000000', 0],
  [{ zeroPad: 6 }, '000042', '42'],
  [{ spacePad: 6 }, ' a b  ', ' a b'],
  [{ spacePad: 4, align: 'right', modern: 'number' }, '  42', 42],
  [{ split: ',' }, 'a,b', ['a', 'b']],
  [{ split: ',' }, '', []],
  [{ split: '|', enum: { G: 'gift', R: 'rush' } }, 'R|G', ['rush', 'gift']],
  [chicago, '20240115103000', '2024-01-15T16:30:00Z'],
  [chicago, '20240715103000', '2024-07-15T15:30:00Z'],
  [chicago, '99991231235959', '+010000-01-01T05:59:59Z'],
  [chicago, '00010101000000', '0001-01-01T05:50:36Z'],
  [{ ...chicago, nullAs: '00000000000000' }, '00000000000000', null],
  [{ ...chicago, modernDate: 'unix' }, '19700101000000', 21_600],
  [{ date: 'yyyyMMdd', legacy: 'number' }, 20_240_229, '2024-02-29'],
  [{ date: 'yyyyMMdd', zone: 'Asia/Tokyo' }, '20240229', '2024-02-28T15:00:00Z'],
  [{ date: 'yyyyMMdd', zone: 'Asia/Tokyo', modernDate: 'yyyy-MM-dd' }, '20240229', '2024-02-29'],
  [{ date: 'yyyyMMdd', zone: 'America/Sao_Paulo' }, '20171015', '2017-10-15T03:00:00Z'],
  [{ date: "yyyy-MM-dd'T'HH:mm:ss.SSS" }, '2024-01-15T10:30:00.250', '2024-01-15T10:30:00.250Z'],
  [{ date: 'M/d/yyyy h:mm a', zone: 'Europe/Berlin' }, '7/4/2024 3:05 PM', '2024-07-04T13:05:00Z'],
  [{ date: 'dd-MMM-yy' }, '04-Jul-24', '2024-07-04'],
  [{ date: 'yyyy-MM-dd HH:mm ZZZ', zone: 'Asia/Kolkata' }, '2024-07-04 05:30 +0530', '2024-07-04T00:00:00Z'],
  [{ date: 'iso', zone: 'America/Chicago' }, '2024-01-15T10:30:00-06:00', '2024-01-15T16:30:00Z'],
  [{ date: 'unixMs' }, 1500, '1970-01-01T00:00:01.500Z'],
])('%j turns %j into %j and back', async (options, legacy, modern) => {
  const field = await fieldOf(options);
  expect(field.toModern(legacy)).toEqual(modern);
  expect(field.toLegacy(modern)).toEqual(legacy);
});

test.each([
  [{ enum: { P: 'pending' } }, 'toModern', 'p', 'not in the code table (P)'],
  [{ enum: { P: 'pending' } }, 'toModern', 'constructor', 'not in the code table'],
  [{ enum: { P: 'pending' } }, 'toLegacy', { a: 1 }, 'is an object'],
  [{ flag: true }, 'toModern', 'yes', '(Y, N)'],
  [{ decimal: 2 }, 'toModern', 19.5, 'whole number'],
  [{ decimal: 2 }, 'toModern', '', 'not a plain number'],
  [{ decimal: 2 }, 'toLegacy', '19.999', 'more than 2 decimal places'],
  [{ decimal: 2 }, 'toLegacy', '1,999.00', 'not a plain number'],
  [{ decimal: 2 }, 'toLegacy', '1e999999999', 'too large'],
  [{ modern: 'number' }, 'toModern', '007', 'leading zeros'],
  [{ modern: 'number' }, 'toModern', '0x10', 'not a number'],
  [{ modern: 'boolean' }, 'toModern', 1, 'neither true nor false'],
  [{ zeroPad: 3 }, 'toLegacy', 1234, 'longer than'],
  [{ zeroPad: 3 }, 'toLegacy', '07', 'leading zeros'],
  [{ spacePad: 3 }, 'toLegacy', 'four', 'longer than'],
  [{ split: ',' }, 'toLegacy', ['a,b'], 'separator'],
  [chicago, 'toModern', '20230229000000', 'not a date'],
  [chicago, 'toModern', '20240115240000', 'not a date'],
  [chicago, 'toModern', '2024011510300', 'not a date'],
  [chicago, 'toModern', '20240310023000', 'clocks skipped in America/Chicago'],
  [{ ...chicago, repeatedHour: 'error' }, 'toModern', '20241103013000', 'happened twice'],
  [chicago, 'toLegacy', '2024-01-15T16:30:00', 'with an offset'],
  [{ date: 'yyMMdd' }, 'toLegacy', '2075-01-01', 'cannot hold'],
  [{ date: 'yyyyMMdd', zone: 'Pacific/Apia' }, 'toModern', '20111230', 'clocks skipped'],
])('%j %s refuses %j, naming the field', async (options, direction, value, reason) => {
  const field = await fieldOf(options);
  const error = thrownBy(() => field[direction](value));
  expect(error).toBeInstanceOf(TranslationError);
  expect(error.field).toMatch(direction === 'toModern' ? /^A/ : /^a/);
  expect(error.message).toContain(reason);
});

test('codes that share a meaning come back as the table says', async () => {
  const field = await fieldOf({ enum: { N: 'open', P: 'open' }, back: { open: 'N', packed: 'P' }, otherwise: 'X' });
  expect(['open', 'packed', 'lost'].map(field.toLegacy)).toEqual(['N', 'P', 'X']);
  expect(() => field.toModern('X')).toThrow(TranslationError);
});

test('money of any size comes back to the digit', async () => {
  const fields = await Promise.all([0, 2, 3, 18].map((decimal) => fieldOf({ decimal })));
  holds(
    fc.property(wholeNumbers, fc.constantFrom(...fields), (amount, field) => {
      const modern = field.toModern(amount);
      expect(BigInt(modern.replace('.', ''))).toBe(BigInt(String(amount)));
      expect(field.toLegacy(modern)).toEqual(amount);
    }),
  );
  expect(['19.9', '19.900', 19.9, '1.99e1'].map(fields[1].toLegacy)).toEqual([1990, 1990, 1990, 1990]);
});

test('padded numbers and text come back', async () => {
  const [zeros, spaces] = [await fieldOf({ zeroPad: 32, modern: 'number' }), await fieldOf({ spacePad: 12 })];
  holds(
    fc.property(wholeNumbers, fc.string({ maxLength: 12 }), (number, text) => {
      expect(zeros.toLegacy(number)).toHaveLength(32);
      expect(zeros.toModern(zeros.toLegacy(number))).toEqual(number);
      expect(spaces.toLegacy(spaces.toModern(text.padEnd(12)))).toBe(text.padEnd(12));
    }),
  );
});

describe('dates with a zone', () => {
  test('the repeated hour is its first pass unless told, and legacy gets its own text back', async () => {
    const [earlier, later] = [await fieldOf(chicago), await fieldOf({ ...chicago, repeatedHour: 'later' })];
    const passes = [earlier, later].map((field) => field.toModern('20241103013000'));
    expect(passes).toEqual(['2024-11-03T06:30:00Z', '2024-11-03T07:30:00Z']);
    expect(passes.map(earlier.toLegacy)).toEqual(['20241103013000', '20241103013000']);
  });

  test('any offset and any fraction from modern is read', async () => {
    const { toLegacy } = await fieldOf(chicago);
    const spellings = ['2024-01-15T16:30:00.999999Z', '2024-01-15T22:00:00+05:30', '2024-01-15 16:30:00+00'];
    expect(new Set(spellings.map(toLegacy))).toEqual(new Set(['20240115103000']));
  });

  test.each(['America/Chicago', 'Australia/Lord_Howe', 'Africa/Casablanca', 'Asia/Kathmandu', 'Europe/Dublin'])(
    'in %s the remembered offsets agree with Luxon, and every legacy time comes back',
    async (zone) => {
      const field = await fieldOf({ ...chicago, zone });
      const check = (instant) => {
        const legacy = field.toLegacy(new Date(instant).toISOString());
        expect(legacy).toBe(DateTime.fromMillis(instant, { zone }).toFormat(chicago.date));
        expect(field.toLegacy(field.toModern(legacy))).toBe(legacy);
        expect(Date.parse(field.toModern(legacy))).toBeLessThanOrEqual(instant);
      };
      holds(fc.property(fc.integer({ min: -(2 ** 31), max: 2 ** 31 }), (seconds) => check(seconds * 1000)));
      const offsetAt = (instant) => DateTime.fromMillis(instant, { zone }).offset;
      for (let day = Date.UTC(2024, 0); day < Date.UTC(2025, 0); day += 86_400_000) {
        if (offsetAt(day) === offsetAt(day + 86_400_000)) continue;
        for (let half = 0; half < 52; half++) for (const nudge of [-1000, 0]) check(day + half * 1_800_000 + nudge);
      }
    },
  );
});
