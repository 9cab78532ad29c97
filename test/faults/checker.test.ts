import { expect, test } from 'vitest';
import { checkAgreement, checkCreates, checkDirectChanges, checkPayments } from './check-databases.js';
import { checkHistory } from './check-history.js';
import { checkDeliveries, checkRecovery } from './check-requests.js';
import { countMoves } from './history.js';

const LANDS_WITHIN = 100;

const at = (start, end, kind, fields = {}) => ({ id: kind, key: '1', kind, outcome: 'ok', start, end, ...fields });
const saw = (note, status = 'P') => ({ seen: { note, status } });
const write = (start, end, note, outcome = 'ok') => at(start, end, 'note', { note, outcome });
const read = (start, end, note, status = 'P') => at(start, end, 'read', saw(note, status));
const absent = (start, end, kind = 'read') => at(start, end, kind, { outcome: 'refused', seen: null });
const seed = at(0, 0, 'seed', { note: 'a', ...saw('a') });
const kindsOf = (violations) => violations.map(({ kind }) => kind);
const check = (history) => kindsOf(checkHistory([seed, ...history], LANDS_WITHIN));

test.each([
  ['overlapping writes that land in either order', [write(1, 5, 'b'), write(2, 4, 'c'), read(6, 7, 'b')]],
  ['an old value read during a write', [write(1, 5, 'b'), read(2, 3, 'a'), read(3.5, 4, 'b')]],
  ['a write in doubt that never lands', [write(1, 2, 'b', 'unknown'), read(500, 501, 'a')]],
  ['a write in doubt that lands after a later one', [write(1, 2, 'b', 'unknown'), write(3, 4, 'c'), read(9, 10, 'b')]],
  ['a delete in doubt that lands', [at(1, 2, 'delete', { outcome: 'unknown' }), read(3, 4, 'a'), absent(5, 6)]],
  ['a list without a write in doubt', [write(1, 2, 'b', 'unknown'), read(3, 4, 'b'), at(5, 6, 'list', saw('a'))]],
  ['a second payment refused', [at(1, 2, 'pay'), at(3, 4, 'pay', { outcome: 'refused' }), read(5, 6, 'a', 'D')]],
])('the checker accepts %s', (_, history) => {
  expect(check(history)).toEqual([]);
});

test.each([
  ['a read of an overwritten value', 'stale read', [write(1, 2, 'b'), read(3, 4, 'a')]],
  ['reads that go back during a write', 'stale read', [write(1, 9, 'b'), read(2, 3, 'b'), read(4, 5, 'a')]],
  [
    'a write in doubt that lands and is undone',
    'stale read',
    [write(1, 2, 'b', 'unknown'), read(3, 4, 'b'), read(5, 6, 'a')],
  ],
  [
    'a write that lands after settle',
    'stale read',
    [write(1, 2, 'b', 'unknown'), write(200, 201, 'c'), read(202, 203, 'b')],
  ],
  ['a list without an acknowledged write', 'stale read', [write(1, 2, 'b'), at(3, 4, 'list', saw('a'))]],
  ['a list with a deleted order', 'deleted order returned', [at(1, 2, 'delete'), at(3, 4, 'list', saw('a'))]],
  ['an order that is pending again', 'stale read', [at(1, 2, 'pay'), read(3, 4, 'a', 'P')]],
  ['a payment for a cancelled order', 'stale read', [at(1, 2, 'cancel'), at(3, 4, 'pay')]],
  ['a 404 for an order that nobody deleted', 'stale read', [absent(1, 2)]],
  ['a database without the last write', 'lost write', [write(1, 2, 'b'), at(3, 3, 'final', saw('a'))]],
  ['a database without the order', 'lost write', [at(3, 3, 'final', { seen: null })]],
  ['a deleted order that is read', 'deleted order returned', [at(1, 2, 'delete'), read(3, 4, 'a')]],
  ['a refused write that lands', 'invented value', [write(1, 2, 'b', 'refused'), read(3, 4, 'b')]],
  ['a status that nobody set', 'invented value', [read(1, 2, 'a', 'X')]],
])('the checker catches %s', (_, kind, history) => {
  expect(check(history)).toEqual([kind]);
});

test('the checker catches databases that differ, a doubled create or payment, and lost direct SQL', () => {
  const order = { lines: '1 BOLT', customer: 7 };
  const databases = {
    legacy: new Map(Object.entries({ 1: order, 2: { lines: '2 BOLT', customer: 7 } })),
    modern: new Map(Object.entries({ 1: { ...order, customer: 8 }, 3: { lines: '2 BOLT', customer: 7 } })),
  };
  expect(checkAgreement(databases).map(({ key }) => key)).toEqual(['1', '2', '3']);
  expect(checkAgreement({ legacy: databases.legacy, modern: databases.legacy })).toEqual([]);
  const creates = new Map(Object.entries({ '1 BOLT': 'refused', '2 BOLT': 'unknown' }));
  expect(kindsOf(checkCreates(databases, new Set(), creates))).toEqual(['invented value', 'created twice']);
  expect(kindsOf(checkPayments(['2', '2'], [at(1, 2, 'pay')]))).toEqual(['paid twice', 'lost write']);
  expect(kindsOf(checkDirectChanges(databases, new Map([['1', 7]])))).toEqual(['lost direct change']);
});

test('a read that falls back is not a move', () => {
  const on = (side, operation) => ({ ...operation, side });
  const history = [on('legacy', write(1, 2, 'b')), on('modern', write(3, 4, 'c')), on('legacy', read(5, 6, 'c'))];
  expect(countMoves(history)).toEqual({ legacy: 0, modern: 1 });
});

const sent = (side, more = {}) => ({ side, method: 'PATCH', operation: 'op1', delivered: 1, ...more });
const rehearsal = sent('modern', { shadow: true });

test.each([
  ['reached one side twice', [sent('legacy'), sent('legacy')], ['sent twice']],
  ['reached both sides', [sent('legacy'), sent('modern')], ['sent to both sides']],
  ['was rehearsed twice', [sent('legacy'), rehearsal, rehearsal], ['sent twice']],
  ['was rehearsed on legacy', [sent('modern'), sent('legacy', { shadow: true })], ['rehearsed wrongly']],
  ['was rehearsed and never made', [rehearsal], ['rehearsed wrongly']],
  ['was rehearsed once', [sent('legacy'), rehearsal], []],
  ['went to legacy after it never reached modern', [sent('modern', { delivered: undefined }), sent('legacy')], []],
  [
    'is only a read, or a copy',
    [1, 2].flatMap(() => [sent('legacy', { method: 'GET' }), sent('modern', { operation: undefined })]),
    [],
  ],
])('the checker judges a write that %s', (_, calls, kinds) => {
  expect(kindsOf(checkDeliveries(calls))).toEqual(kinds);
});

const answered = (key, kind, statuses, start = 10) => statuses.map((status) => ({ key, kind, status, start }));
const healthy = Array.from({ length: 40 }, (_, key) => answered(String(key), 'read', [200])).flat();

test.each([
  ['a key that takes no write', answered('1', 'note', [503, 503, 503]), ['still failing']],
  ['creates that get no answer', answered(undefined, 'create', [undefined, undefined, undefined]), ['still failing']],
  [
    'many requests that fail once',
    [...'1234567'].flatMap((key) => answered(key, 'note', [502, 200])),
    ['still failing'],
  ],
  ['one request that fails and then works', answered('1', 'note', [504, 504, 404]), []],
  ['failures while the faults lasted', answered('1', 'note', [503, 503, 503], 4), []],
])('after the faults, the checker judges %s', (_, answers, kinds) => {
  expect(kindsOf(checkRecovery([...healthy, ...answers], 5))).toEqual(kinds);
});
