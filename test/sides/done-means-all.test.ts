import { describe, expect, test } from 'vitest';
import { KeySet } from '../../proxy/sync/jobs/key-set.js';
import { NumberedKeys } from '../../proxy/sync/jobs/numbered-keys.js';
import { until } from '../support/process.js';
import { legacyNote, reply, startMoved, startPair } from '../sync/pair.js';

/** Has the side answer its list with `answer(page, itemsOfThatPage)`, ten of the shown notes to a page. */
function listing(side, answer = (_page, items) => [200, items], shows = (_note) => true) {
  side.intercept = ({ url }, response, proceed) => {
    const page = Number(/page=(\d+)/.exec(url)?.[1]);
    if (!page) return proceed();
    reply(response, ...answer(page, [...side.notes.values()].filter(shows).slice(page * 10 - 10, page * 10)));
  };
}

describe('a list that is not whole', () => {
  test.each([
    ['leaves out every fourth', undefined, ({ ID }) => ID % 4, /has key \d+, but its list leaves it out/],
    ['leaves out the oldest', undefined, ({ ID }) => ID > 6, /leaves it out/],
    ['is empty', undefined, () => false, /leaves it out/],
    ['ends after two pages', (page, items) => [200, page > 2 ? [] : items], undefined, /leaves it out/],
  ])('%s, which the gaps show to backfill, reconcile and retire', async (_, answer, shows, problem) => {
    const { legacy, job, dial, api } = await startPair({ count: 25 });
    listing(legacy, answer, shows);
    const problems = [expect.stringMatching(problem)];
    expect(await job('backfill')).toMatchObject({ problems });
    expect(await job('reconcile')).toMatchObject({ problems });
    await dial(100);
    expect((await api('POST', '/retire')).body.reasons).toEqual(problems);
  });

  test.each([
    [
      'a total in a header',
      (page, items) => [200, page > 1 ? [] : items, { 'x-total-count': '25' }],
      /gave 10.*says 25/,
    ],
    ['a total in the body', (_page, items) => [200, { rows: items.slice(1), total_count: 25 }], /gave 22.*says 25/],
    ['a page that is not found', (page, items) => (page === 2 ? [404] : [200, items]), /page 2 answers 404/],
    ['has_more', (page, items) => [200, { rows: page > 1 ? [] : items, has_more: true }], /there is more/],
  ])('is told by %s, where keys are no numbers', async (_, answer, problem) => {
    const { legacy, job } = await startPair({ count: 0 });
    for (const letter of 'abcdefghijklmnopqrstuvwxy') legacy.notes.set(letter, legacyNote(letter));
    listing(legacy, answer);
    expect((await job('backfill')).problems).toEqual([expect.stringMatching(problem)]);
  });

  test('that fails part of the way is a finding of reconcile, which still goes through the ledger', async () => {
    const { legacy, job } = await startMoved({ count: 25 });
    legacy.edit(24, { TXT: 'sql' });
    listing(legacy, (page, items) => [page === 2 ? 400 : 200, items]);
    expect(await job('reconcile')).toMatchObject({ done: 25, differing: 1, problems: [expect.stringMatching(/400/)] });
  });
});

test.each([
  ['an empty page in the middle', (notes) => (page) => [[...notes.slice(0, 10)], [], notes.slice(10)][page - 1] ?? []],
  ['pages that overlap', (notes) => (page) => notes.slice((page - 1) * 7, page * 7 + 3)],
  ['pages that go round', (notes) => (page) => notes.slice(((page - 1) % 3) * 10).slice(0, 10)],
])('a whole list with %s is counted by distinct keys, with no finding', async (_, pagesOf) => {
  const { legacy, job } = await startPair({ count: 25 });
  legacy.notes.delete('12');
  const pageOf = pagesOf([...legacy.notes.values()]);
  listing(legacy, (page) => [200, pageOf(page)]);
  expect(await job('backfill')).toMatchObject({ done: 24, total: 24, copied: 24, problems: [] });
  expect(await job('reconcile')).toMatchObject({ done: 24, findings: [], problems: [] });
});

test('a total that adds up amounts is not taken for a count', async () => {
  const { legacy, job } = await startPair();
  listing(legacy, (_page, items) => [200, { rows: items.map((item) => ({ ...item, total: 50 })), total: 150 }]);
  expect(await job('backfill')).toMatchObject({ copied: 3, problems: [] });
});

describe('a key that is listed', () => {
  test.each([
    [[1, 2, 3, 4, 5], 404],
    [[8], 410],
  ])('and cannot be read is a finding: %j, %i', async (hidden, code) => {
    const { legacy, job, dial, api } = await startPair({ count: 8 });
    legacy.intercept = ({ url }, response, proceed) =>
      hidden.includes(Number(url.split('/')[2])) ? reply(response, code) : proceed();
    expect(await job('backfill')).toMatchObject({ done: 8, failed: hidden.length });
    expect(await job('reconcile')).toMatchObject({ done: 8, failed: hidden.length });
    await dial(100);
    expect((await api('POST', '/retire')).body.reasons).toEqual([expect.stringMatching(/unreadable/)]);
  });

  test('and marked as deleted is none', async () => {
    const { legacy, job } = await startPair({ sync: { legacy: { gone: { field: 'DEL' } } } });
    legacy.edit(2, { DEL: 'Y' });
    expect(await job('backfill')).toMatchObject({ copied: 2, failed: 0, problems: [] });
  });
});

test('reconcile compares a key that only the ledger names', async () => {
  const { legacy, modern, job } = await startMoved();
  legacy.edit(2, { TXT: 'sql' });
  for (const side of [legacy, modern]) listing(side, undefined, ({ ID, id }) => (ID ?? id) !== 2);
  expect(await job('reconcile')).toMatchObject({ done: 3, findings: [{ key: '2', kind: 'differing' }] });
});

describe('retire', () => {
  test('refuses while a create may still land', async () => {
    const { legacy, api, call } = await startMoved({ sync: { settle: '1h', wait: '300ms' } });
    legacy.intercept = ({ method }, response, proceed) => (method === 'POST' ? reply(response, 202) : proceed());
    await call('POST', '/notes', { TXT: 'queued' });
    expect((await api('POST', '/retire')).body.reasons).toEqual([expect.stringMatching(/^Creates on legacy .*: 1\./)]);
  });

  test('refuses while a permit asks legacy about the entity', async () => {
    const { api, reconfigure } = await startMoved();
    await reconfigure(({ routes }) => Object.assign(routes[0], { permit: 'GET /notes/:key' }));
    expect((await api('POST', '/retire')).body.reasons).toEqual([expect.stringMatching(/permit of GET \/notes\/:id/)]);
  });

  test('names, beforehand too, what had traffic and will stop working, and what cannot be undone', async () => {
    const { api, call, drained, status } = await startMoved({ sync: { legacy: { delete: undefined } } });
    await call('POST', '/notes/2/close', { ST: 'C' });
    await call('GET', '/reports');
    await drained();
    const warnings = expect.arrayContaining(
      [/POST \/notes\/:id\/close \(1 request\).*503/, /GET \/reports/, /no sync.legacy.delete/, /restore/].map(
        (words) => expect.stringMatching(words),
      ),
    );
    expect((await api('GET', '/retire')).body).toMatchObject({ retired: false, reasons: [], warnings });
    expect((await status()).retired).toBe(false);
    expect((await api('POST', '/retire')).body).toMatchObject({ retired: true, warnings });
  });
});

describe('rollback', () => {
  test('suspends always, whose keys stay on modern until then', async () => {
    const pair = await startPair();
    await pair.reconfigure((notes) => Object.assign(notes, { always: { key: [1] } }));
    await pair.job('backfill');
    await pair.dial(100);
    for (const id of [1, 2]) await pair.call('GET', `/notes/${id}`);
    await pair.dial(0);
    await until(async () => (await pair.key(2)).owner === 'legacy');
    expect((await pair.key(1)).owner).toBe('modern');
    expect(await pair.rollback()).toMatchObject({ done: true });
    expect((await pair.call('GET', '/notes/1')).side).toBe('legacy');
  });

  test('names a route whose writes never show in read', async () => {
    const pair = await startMoved();
    await pair.reconfigure(({ routes }) => routes.push({ match: 'POST /notes/:id/likes', key: 'path.id' }));
    pair.modern.intercept = ({ method }, response, proceed) => (method === 'POST' ? reply(response, 201) : proceed());
    await pair.call('POST', '/notes/1/likes', { by: 'ann' });
    await pair.drained();
    expect((await pair.rollback()).warnings).toEqual([
      expect.stringMatching(/POST \/notes\/:id\/likes never show.* 1\./),
    ]);
  });

  test.each([
    ['an entity in its list alone', 7000, { key: '7000', kind: 'extra' }],
    ['a change that it never announced', 2, { key: '2', kind: 'differing' }],
  ])('turns the dial at once, and then names what modern holds: %s', async (_, id, found) => {
    const pair = await startMoved();
    pair.modern.notes.set(String(id), { id, text: 'past the proxy', state: 'open' });
    expect(await pair.rollback()).toMatchObject({ done: false, count: 0, findings: [found] });
    expect([(await pair.status()).toggles.percent, pair.legacy.writes()]).toEqual([0, []]);
  });

  test('finds an entity that no list has, next to one that is known', async () => {
    const pair = await startMoved({ sync: { modern: { list: undefined } } });
    pair.modern.notes.set('4', { id: 4, text: 'orphan' });
    expect((await pair.rollback()).findings).toMatchObject([{ key: '4', kind: 'extra' }]);
  });

  test('is done though modern is behind legacy or lacks entities, and turns lists back too', async () => {
    const pair = await startMoved();
    await pair.dial({ lists: 100 });
    pair.legacy.edit(2, { TXT: 'sql' });
    pair.legacy.notes.set('4', legacyNote(4));
    expect(await pair.rollback()).toMatchObject({ done: true, findings: [], warnings: [] });
    expect((await pair.status()).toggles).toMatchObject({ percent: 0, lists: 0 });
  });

  test.each([
    ['is down', (modern) => modern.stop()],
    ['hangs', (modern) => Object.assign(modern, { intercept() {} })],
    ['refuses its list', (modern) => listing(modern, () => [403])],
  ])('only warns where modern %s', async (_, spoil) => {
    const pair = await startMoved({ sync: { wait: '300ms' } });
    await spoil(pair.modern);
    expect(await pair.rollback()).toMatchObject({ done: true, warnings: [expect.stringMatching(/^Modern's list/)] });
  });
});

test('the guesses include the first numbers, however far above them a list starts', () => {
  const keys = new NumberedKeys();
  for (const key of ['5001', '5002']) keys.add(key);
  expect(keys.missing(() => 0.5)).toEqual(expect.arrayContaining(['1', '2', '5000']));
});

test('a set of keys holds each once, however it grows', () => {
  const set = new KeySet();
  const keys = Array.from({ length: 5000 }, (_, index) => `k${index}`);
  expect([keys.filter((key) => set.add(key)).length, keys.filter((key) => set.add(key)).length]).toEqual([5000, 0]);
  expect([set.size, set.has('k4999'), set.has('k5000')]).toEqual([5000, true, false]);
});

test.each([
  ['plain numbers beside a far range', (n) => `${n}`, ['900000000']],
  ['a prefix and zeros', (n) => `INV-${String(n).padStart(6, '0')}`, []],
  ['a key of several parts', (n) => `shop2/${n}`, ['other/1']],
])('one missing key in thousands is among the guesses: %s', (_, keyOf, others) => {
  const keys = new NumberedKeys();
  for (let number = 1; number <= 5000; number++) if (number !== 1234) keys.add(keyOf(number));
  for (const key of others) keys.add(key);
  const guesses = keys.missing(() => 0.5);
  expect(guesses).toEqual(expect.arrayContaining([keyOf(1234), keyOf(5001)]));
  expect(guesses.length).toBeLessThan(250);
});

test("the values in a job's findings are dropped after sync.keep", async () => {
  const { legacy, job, api } = await startMoved({ sync: { keep: '100ms' } });
  legacy.edit(2, { TXT: 'private' });
  expect(JSON.stringify(await job('reconcile'))).toContain('private');
  await until(async () => !JSON.stringify((await api('GET', '/reconcile')).body).includes('private'));
  expect((await api('GET', '/reconcile')).body.findings).toMatchObject([{ key: '2', kind: 'differing' }]);
});
