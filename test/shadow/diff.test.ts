import { describe, expect, it } from 'vitest';
import { parseJson } from '../../acl/index.js';
import { compareSection } from '../../config/sections/compare.js';
import { createDiffer } from '../../proxy/diff/index.js';
import { compileRules } from '../../proxy/diff/rules.js';
import { diff, pathOf } from '../../proxy/diff/walk.js';

const read = (value) => (typeof value === 'string' ? parseJson(value) : value);
const found = (a, b, rules = {}) =>
  diff(read(a), read(b), compileRules(compareSection.parse(rules))).map(
    ({ kind, place }) => `${kind} ${pathOf(place).join('.')}`,
  );

describe('values are compared by meaning', () => {
  it.each([
    ['{"a":1.50,"b":100,"c":-0}', '{"c":0,"b":1e2,"a":1.5}', []],
    ['{"id":9007199254740993}', '{"id":9007199254740992}', ['value id']],
    ['{"a":0.1}', '{"a":0.10000000000000000001}', ['value a']],
    ['{"a":1}', '{"a":"1"}', ['type a']],
    ['{"a":null}', '{}', ['missing a']],
    ['{}', '{"constructor":null}', ['extra constructor']],
    ['{"__proto__":1.0}', '{"__proto__":2}', ['value __proto__']],
    ['{"a":[]}', '{"a":{}}', ['type a']],
  ])('%s against %s', (a, b, expected) => expect(found(a, b)).toEqual(expected));
});

describe('arrays', () => {
  const [x, y, z] = ['x', 'y', 'z'].map((sku, at) => ({ sku, qty: at + 1, price: 100 * at }));

  it('names items in another order once, at the array', () => {
    expect(found({ l: [x, y, z] }, { l: [z, y, x] })).toEqual(['order l']);
    expect(found([1, 1, 2], [1, 2, 1])).toEqual(['order ']);
  });

  it('tells a wrong order from a wrong value inside a moved item', () => {
    expect(found([x, y, z], [z, y, { ...x, price: 1 }])).toEqual(['order ', 'value 0.price']);
  });

  it('names one removed item, not all that moved up', () => {
    expect(found([x, y, z], [y, z])).toEqual(['missing 0']);
    expect(found([y, z], [x, y, { ...z, qty: 9 }])).toEqual(['value 1.qty', 'extra 0']);
  });

  it('ignores order for one array alone, and still counts repeats', () => {
    const rules = { unordered: ['a'] };
    expect(found({ a: [1, 2], b: [1, 2] }, { a: [2, 1], b: [2, 1] }, rules)).toEqual(['order b']);
    expect(found({ a: [1, 1, 2] }, { a: [2, 1, 2] }, rules)).toEqual(['value a.1']);
    expect(found({ a: [[1, 2]] }, { a: [[2, 1]] }, rules)).toEqual(['order a.0']);
  });

  it('finds the field that differs inside an unordered item', () => {
    const changed = [z, y, x].map((item) => ({ ...item, price: item.price + 1 }));
    expect(found([x, y, z], changed, { unordered: ['$'] })).toEqual([0, 1, 2].map((at) => `value ${at}.price`));
  });

  it('pairs items by a key, and never two with different keys', () => {
    const rules = { matchBy: { $: 'sku' } };
    expect(found([x, y], [z, { ...x, qty: 7 }], rules)).toEqual(['value 0.qty', 'missing 1', 'extra 0']);
  });

  it('applies the other rules inside unordered items', () => {
    const rules = { unordered: ['$'], ignore: ['at'], tolerance: { v: 0.1 } };
    expect(found('[{"v":1.0,"at":1},{"v":1.1}]', '[{"v":1.2},{"v":1.1,"at":2}]', rules)).toEqual([]);
    expect(found('[{"v":1.0},{"v":1.1}]', '[{"v":1.3},{"v":1.1}]', rules)).toEqual(['value 1.v']);
  });

  it.each([{}, { tolerance: { v: 0.25 } }])('reads each unordered item a fixed number of times (%o)', (more) => {
    const reads = (length) => {
      let count = 0;
      const item = (id, v) => ({
        id,
        get v() {
          count++;
          return v;
        },
      });
      const a = Array.from({ length }, (_, at) => item(at % 2 ? 0 : at, at));
      const b = Array.from({ length }, (_, at) => item(at % 2 ? 0 : at, at + 0.5)).reverse();
      expect(found(a, b, { unordered: ['$'], ...more })).toHaveLength(length);
      return count;
    };
    expect(reads(2000) / reads(500)).toBeLessThan(5);
  });
});

describe('rules', () => {
  const a = { at: 1, meta: { at: 1, 'x.y': 1 }, items: [{ at: 1 }, { at: 1 }] };
  const b = JSON.parse(JSON.stringify(a).replaceAll('1', '2'));
  const all = ['at', 'meta.at', 'meta.x.y', 'items.0.at', 'items.1.at'];

  it.each([
    ['at', ['at']],
    ['$.meta', ['meta.at', 'meta.x.y']],
    ['meta.*', ['meta.at', 'meta.x.y']],
    ['meta["x.y"]', ['meta.x.y']],
    ['m*a.a*', ['meta.at']],
    ['**.at', ['at', 'meta.at', 'items.0.at', 'items.1.at']],
    ['items[1].at', ['items.1.at']],
    ...['items[*].at', 'items[].at', 'items.*.at', 'items.at'].map((path) => [path, ['items.0.at', 'items.1.at']]),
  ])('ignore: %s', (path, ignored) => {
    const left = all.filter((one) => !ignored.includes(one));
    expect(found(a, b, { ignore: [path] })).toEqual(left.map((one) => `value ${one}`));
  });

  it('covers each item of a list with a rule for one entity', () => {
    expect(found([{ at: 1, n: 1 }], [{ n: 2 }], { ignore: ['at'] })).toEqual(['value 0.n']);
  });

  it.each([
    ['1', '1.01', 0.01, true],
    ['1', '1.011', 0.01, false],
    ['"-0.01"', '"000.00"', 0.01, true],
    ['9007199254740993', '9007199254740995', 1, false],
    ['200', '199', '0.5%', true],
    ['200', '198.9', '0.5%', false],
    ['1', '"1"', 1, false],
  ])('tolerance: %s and %s within %s is %s', (x, y, amount, same) => {
    expect(found(`{"v":${x}}`, `{"v":${y}}`, { tolerance: { v: amount } })).toHaveLength(same ? 0 : 1);
  });

  it.each([
    ['2026-01-01T10:00:00Z', '2026-01-01T11:00:02+01:00', true],
    ['2026-01-01 10:00:00', '2026-01-01 10:00:02.001', false],
    ['20261231235959', '20270101000001', true],
    [1767261600, 1767261603, false],
    [1767261600000, 1767261601500, true],
    ['Thu, 01 Jan 2026 10:00:00 GMT', 'Thu, 01 Jan 2026 10:00:01 GMT', true],
    ['soon', 'later', false],
  ])('time tolerance: %s and %s within 2s is %s', (x, y, same) => {
    expect(found({ t: x }, { t: y }, { timeTolerance: { t: '2s' } })).toHaveLength(same ? 0 : 1);
  });

  it('refuses a path that cannot be read, with an example', () => {
    for (const rules of [{ ignore: ['a..b'] }, { unordered: ['a[x]'] }, { tolerance: { 'a[': 1 } }]) {
      expect(compareSection.safeParse(rules).error?.issues[0].message).toContain('items[*].price');
    }
  });
});

it('gives a copy every path, with indexes as numbers', () => {
  const list = (v) => ({ l: Array.from({ length: 3000 }, (_, id) => ({ id, v })) });
  const paths = createDiffer(compareSection.parse({}))(list(1), list(2));
  expect(paths).toHaveLength(3000);
  expect(paths[7]).toEqual(['l', 7, 'v']);
});
