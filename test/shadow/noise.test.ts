import { randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { comparePairs, paths, Reply, typed } from '../support/pairs.js';

const noisy = (rest) => () => ({ id: randomUUID(), ...rest });

it('asks only once while the sides agree', async () => {
  const { legacy, modern } = await comparePairs({ a: 1 }, { a: 1 });
  expect([legacy.seen.length, modern.seen.length]).toEqual([1, 1]);
});

it('counts a pair that differs only in noise as matched, with a rule that works', async () => {
  const side = () => ({ meta: [{ 'trace.id': randomUUID() }], n: 1 });
  const { report, legacy, modern } = await comparePairs(side, side, { recording: paths(10) });
  expect(report).toMatchObject({
    matched: 10,
    differences: [],
    noise: [{ count: 10, rule: 'ignore: ["meta[*][\\"trace.id\\"]"]' }],
  });
  expect([legacy.seen.length, modern.seen.length]).toEqual([21, 10]);
  const ignore = JSON.parse(report.noise[0].rule.replace('ignore: ', ''));
  expect((await comparePairs(side, side, { migration: { compare: { ignore } } })).report).toMatchObject({
    matched: 1,
    noise: [],
  });
});

it('still reports a noisy field that is missing or changes type', async () => {
  expect((await comparePairs(noisy(), {})).differences).toEqual(['missing id']);
  expect((await comparePairs(noisy(), { id: 7 })).differences).toEqual(['type id']);
  expect((await comparePairs(noisy(), { id: null })).differences).toEqual(['type id']);
});

it('does not let noise hide another field, another item or another entity', async () => {
  expect(await comparePairs(noisy({ n: 1 }), noisy({ n: 2 }))).toMatchObject({
    differences: ['value n'],
    noise: ['value id'],
  });
  const items = (last) => () => [{ v: randomUUID() }, { v: last }];
  expect((await comparePairs(items('a'), items('b'))).differences).toEqual(['value [*].v']);
  const mostly =
    (last) =>
    ({ url }) => ({ v: url === '/things/9' ? last : randomUUID() });
  const { report } = await comparePairs(mostly('a'), mostly('b'), { recording: paths(9) });
  expect(report).toMatchObject({ matched: 8, differences: [{ count: 1, examples: [{ request: 'GET /things/9' }] }] });
});

it('does not take for noise what only the other side varies', async () => {
  expect((await comparePairs({ id: 'fixed' }, noisy())).differences).toEqual(['value id']);
});

it('finds noise inside unordered items, and a wrong value beside it', async () => {
  const items = (skus, price) => () => skus.map((sku) => ({ at: randomUUID(), sku, price: sku === 'b' ? price : 1 }));
  const found = await comparePairs(items(['a', 'b', 'c'], 2), items(['c', 'a', 'b'], 3), {
    migration: { compare: { unordered: ['$'] } },
  });
  expect(found).toMatchObject({ differences: ['value [*].price'], noise: ['value [*].at'] });
});

it('suggests unordered for an order that the answering side does not keep itself', async () => {
  const turned = (_, n) => ({ l: [0, 1, 2, 3, 4].map((at) => (at + n) % 5) });
  const { report } = await comparePairs(turned, { l: [4, 3, 2, 1, 0] });
  expect(report).toMatchObject({ matched: 1, noise: [{ rule: 'unordered: ["l"]' }] });
});

it('takes random field names for noise, but not an extra field beside them', async () => {
  const keyed = (more) => () => ({ by: { [randomUUID()]: 1, ...more } });
  expect((await comparePairs(keyed(), keyed())).report).toMatchObject({ matched: 1 });
  expect((await comparePairs(keyed(), keyed({ debug: 1 }))).differences).toContain('extra by.debug');
});

it('finds a noisy line, element or header without losing the rest', async () => {
  const text = (total) => () => typed('text/plain', `id ${randomUUID()}\ntotal ${total}`);
  const { report } = await comparePairs(text(1), text(2));
  expect(report).toMatchObject({
    differences: [{ examples: [{ path: 'lines[1]' }] }],
    noise: [{ rule: 'ignore: ["lines[0]"]' }],
  });
  const page = () => typed('text/html', `<p>a</p><p>${randomUUID()}</p>`, { location: `/x/${randomUUID()}` });
  expect(await comparePairs(page, page)).toMatchObject({
    differences: [],
    noise: ['value header:location', 'value html.body.p'],
  });
});

it('waits for a clock that shows whole seconds, and still reports a time that stands', async () => {
  const started = Date.now();
  const stamp = (time) => new Date(time).toISOString().replace(/\.\d+/, '');
  const side = (skew) => () => ({ now: stamp(Date.now() + skew), made: stamp(started + skew) });
  expect(await comparePairs(side(0), side(60_000))).toMatchObject({
    differences: ['value made'],
    noise: ['value now'],
  });
});

it('asks more often about a value that has been seen to take turns', async () => {
  const nodes = 'abaaab';
  const { report } = await comparePairs((_, n) => ({ node: nodes[n - 1] }), { node: 'z' }, { recording: paths(2) });
  expect(report).toMatchObject({ matched: 2, mismatched: 0 });
});

it('finds noise whose first answers happen to be the same', async () => {
  const { report } = await comparePairs((_, n) => ({ node: 'aaabab'[n - 1] }), { node: 'z' });
  expect(report).toMatchObject({ matched: 1, noise: [{ path: 'node' }] });
});

it('asks only once more about a difference that has stood three times', async () => {
  const { report, legacy } = await comparePairs({ v: 1 }, { v: 2 }, { recording: paths(10) });
  expect([report.mismatched, legacy.seen.length]).toEqual([10, 3 * 5 + 7 * 2]);
});

it('asks only once more for a large answer', async () => {
  const { report, legacy } = await comparePairs({ v: 'x'.repeat(40_000) }, { v: 'y' });
  expect([report.mismatched, legacy.seen.length]).toEqual([1, 2]);
});

it('bounds its further looks however many new paths arrive', async () => {
  const named =
    (value) =>
    ({ url }) => ({ [url.replace(/\d/g, (digit) => 'ghijklmnop'[digit]).slice(8)]: value });
  const { report, legacy } = await comparePairs(named(1), named(2), { recording: paths(400), concurrency: 8 });
  expect([report.mismatched, legacy.seen.length]).toEqual([400, 400 * 2 + 1000]);
});

it.each([429, 503])('keeps a difference that stood when a further look gets %i', async (status) => {
  const tiring = (_, n) => (n > 2 ? new Reply('', {}, status) : { v: 1 });
  expect((await comparePairs(tiring, { v: 2 })).differences).toEqual(['value v']);
});

it.each([
  ['before the other side was asked', [1, 2, 2, 2], 2, { matched: 1 }],
  ['twice, around the other side', [1, 3, 3, 3], 2, { skipped: 1 }],
])('neither blames nor learns a value that was written %s', async (_, own, other, outcome) => {
  const { report } = await comparePairs((_request, n) => ({ v: own[n - 1] ?? own.at(-1) }), { v: other });
  expect(report).toMatchObject({ ...outcome, differences: [], noise: [] });
});

it('skips an entity that was deleted between the answers', async () => {
  const gone = new Reply('', {}, 404);
  expect((await comparePairs((_, n) => (n === 1 ? {} : gone), gone)).report).toMatchObject({ compared: 0, skipped: 1 });
});
