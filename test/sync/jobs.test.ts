import { describe, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { legacyNote, reply, startMoved, startPair } from './pair.js';

describe('backfill', () => {
  const slice = (notes, from) => [...notes.values()].slice(from, from + 7);
  const past = (notes, id) => slice(notes, Number(id ?? 0));
  const more = (notes, from) => from + 7 < notes.size;

  test.each([
    [
      'pages from 0',
      { request: 'GET /all?p=:page', firstPage: 0 },
      (notes, query) => [slice(notes, query.get('p') * 7)],
    ],
    [
      'offsets, under a field',
      { request: 'GET /all?o=:offset' },
      (notes, query) => [{ rows: past(notes, query.get('o')) }],
    ],
    ['the last key as cursor', { request: 'GET /all?c=:cursor&x=1' }, (notes, query) => [past(notes, query.get('c'))]],
    [
      'a cursor in the answer',
      { request: 'GET /all?c=:cursor', items: 'data.rows', next: 'next' },
      (notes, query) => {
        const from = Number(query.get('c')?.slice(2) ?? 0);
        return [{ data: { rows: slice(notes, from) }, errors: [], next: more(notes, from) ? `+/${from + 7}` : null }];
      },
    ],
    [
      'Link headers that name another host',
      { request: 'GET /all' },
      (notes, query) => {
        const from = Number(query.get('o') ?? 0);
        const next = more(notes, from) ? `, <http://elsewhere.invalid/all?o=${from + 7}>; rel="next"` : '';
        return [slice(notes, from), { link: `</all>; rel="first"${next}` }];
      },
    ],
    ['a list that ignores its paging', { request: 'GET /all?p=:page' }, (notes) => [[...notes.values()]]],
  ])('takes keys from %s', async (_, list, answer) => {
    const { legacy, modern, job } = await startPair({ count: 25, sync: { legacy: { list: { key: 'ID', ...list } } } });
    legacy.intercept = ({ url }, response, proceed) =>
      url.startsWith('/all')
        ? reply(response, 200, ...answer(legacy.notes, new URL(url, 'http://side').searchParams))
        : proceed();
    expect(await job('backfill')).toMatchObject({ state: 'done', done: 25, total: 25, copied: 25 });
    expect(modern.notes.size).toBe(25);
  });

  test('misses no key when deletes shift the pages under it', async () => {
    const { legacy, modern, job } = await startPair({ count: 30 });
    modern.intercept = (request, _response, proceed) => {
      if (request.url === '/notes/10') for (const key of ['1', '2', '3']) legacy.notes.delete(key);
      proceed();
    };
    await job('backfill', { concurrency: 1 });
    expect([...legacy.notes.keys()].filter((key) => !modern.notes.has(key))).toEqual([]);
  });

  test('keeps to its rate, and resumes where it was stopped', async () => {
    const { legacy, modern, api, job } = await startPair({ count: 60 });
    await api('POST', '/backfill', { rate: 20 });
    await until(async () => (await api('GET', '/backfill')).body.done > 12);
    const stopped = (await api('DELETE', '/backfill')).body;
    expect(stopped).toMatchObject({ state: 'stopped', total: 60 });
    expect(stopped.done).toBeLessThanOrEqual(2 + (20 * (stopped.updatedAt - stopped.startedAt)) / 1000);
    expect(await job('backfill')).toMatchObject({ state: 'done', done: 60, id: stopped.id });
    expect([modern.notes.size, legacy.seen.filter(({ url }) => url === '/notes/1').length]).toEqual([60, 1]);
  });

  test('goes on by itself after a reload', async () => {
    const { modern, proxy, settings, api, finished } = await startPair({ count: 60 });
    await api('POST', '/backfill', { rate: 60 });
    await until(() => modern.notes.size > 12);
    await proxy.reload(settings);
    expect(await finished('backfill')).toMatchObject({ state: 'done', done: 60 });
    expect(modern.notes.size).toBe(60);
  });

  test('sits out an outage, and says so', async () => {
    const { legacy, modern, api, finished } = await startPair({ count: 15 });
    legacy.intercept = ({ url }, response, proceed) => (url.startsWith('/notes/') ? reply(response, 404) : proceed());
    await api('POST', '/backfill');
    await until(async () => /404 for every/.test((await api('GET', '/backfill')).body.error));
    legacy.mend();
    expect(await finished('backfill')).toMatchObject({ state: 'done', copied: 15, failed: 0 });
    expect(modern.notes.size).toBe(15);
  });

  test('names the option to check when the list has no such key', async () => {
    const { job } = await startPair({ sync: { legacy: { list: { request: 'GET /notes', key: 'id' } } } });
    expect(await job('backfill')).toMatchObject({
      state: 'failed',
      error: expect.stringMatching(/sync.legacy.list.key/),
    });
  });

  test.each([401, 404])(
    'fails at once, naming the options, when the list answers %i from the start',
    async (status) => {
      const { legacy, job } = await startPair();
      legacy.intercept = (_request, response) => reply(response, status);
      expect(await job('backfill')).toMatchObject({
        state: 'failed',
        error: expect.stringMatching(`answered ${status}.*check list and headers in sync.legacy`),
      });
    },
  );

  test('reports an old dump on modern as conflicts, which preferring legacy settles', async () => {
    const { modern, job, status } = await startPair();
    modern.notes
      .set('1', { id: 1, text: 'old', state: 'open', rank: 7 })
      .set('2', { id: 2, text: 'note 2', state: 'open' });
    expect(await job('backfill')).toMatchObject({ conflicts: 1, copied: 1 });
    expect(await job('backfill', { prefer: 'legacy' })).toMatchObject({ conflicts: 0, copied: 1 });
    expect([modern.get(1), (await status()).conflicts]).toEqual([{ id: 1, text: 'note 1', state: 'open', rank: 7 }, 0]);
  });
});

describe('reconcile', () => {
  test('reports missing, extra and differing entities by field, and changes nothing unless it repairs', async () => {
    const { legacy, modern, job, status } = await startPair();
    await job('backfill');
    legacy.notes.set('4', legacyNote(4));
    legacy.edit(2, { TXT: 'sql' });
    modern.notes.set('6000', { id: 6000, text: 'native' });
    const before = [legacy.writes().length, modern.writes().length, (await status()).keys];

    const { findings, ...counts } = await job('reconcile');
    expect(counts).toMatchObject({ done: 5, missing: 1, extra: 1, differing: 1, copied: 0 });
    expect(findings).toContainEqual({
      key: '2',
      kind: 'differing',
      fields: [{ path: 'TXT', legacy: '"sql"', modern: '"note 2"' }],
    });
    expect([legacy.writes().length, modern.writes().length, (await status()).keys]).toEqual(before);

    expect((await job('reconcile', { repair: true })).copied).toBe(3);
    expect(await job('reconcile')).toMatchObject({ done: 5, findings: [] });
  });

  test('runs on a schedule', async () => {
    const { legacy, modern } = await startPair({ sync: { reconcile: { every: '50ms', repair: true } } });
    await until(() => modern.notes.size === 3);
    legacy.edit(2, { TXT: 'sql' });
    await until(() => modern.get(2).text === 'sql');
  });
});

describe('retire', () => {
  test('refuses, with reasons, until the dial is at 100 and everything is copied and agrees', async () => {
    const { legacy, api, dial, job } = await startPair();
    const reasons = async () => (await api('POST', '/retire')).body.reasons;
    expect(await reasons()).toEqual(['The dial is at 0%, not 100%.']);
    await dial(100);
    expect(await reasons()).toEqual([expect.stringMatching(/^3 keys, such as \d: not copied/)]);
    await job('backfill');
    legacy.edit(2, { TXT: 'sql' });
    expect(await reasons()).toEqual([expect.stringMatching(/^1 key, such as 2: different/)]);
  });

  test.each([
    ['a paging parameter that legacy ignores', { request: 'GET /notes?p=:page' }, 17],
    ['a cursor that is not in the answer', { request: 'GET /notes?c=:cursor', next: 'more' }, 17],
    ['pages with no Link header', { request: 'GET /notes' }, 17],
    ['the wrong first page', { request: 'GET /notes?page=:page', firstPage: 2 }, 4],
  ])('refuses when a key shows that the list is cut short by %s', async (_, list, key) => {
    const { api, call, reconfigure, job, dial } = await startPair({
      count: 25,
      sync: { legacy: { list: { key: 'ID', ...list } } },
    });
    await job('backfill');
    await dial(100);
    await until(async () => (await call('GET', `/notes/${key}`)).side === 'modern');
    expect((await api('POST', '/retire')).body.reasons).toEqual([
      expect.stringMatching(`^Legacy has key ${key}, but its list leaves it out`),
    ]);

    await reconfigure(({ sync }) => {
      sync.legacy.list = { request: 'GET /notes?page=:page', key: 'ID' };
    });
    await job('backfill');
    expect((await api('POST', '/retire')).status).toBe(200);
  });

  test('does not blame the list for a key that a delete shifted off its page', async () => {
    const { legacy, api, call } = await startMoved({ count: 25 });
    legacy.intercept = async ({ url }, _response, proceed) => {
      if (url === '/notes?page=2' && legacy.get(1)) {
        await call('DELETE', '/notes/1');
        await until(() => !legacy.get(1));
      }
      proceed();
    };
    expect([(await api('POST', '/retire')).status, legacy.notes.size]).toEqual([200, 24]);
  });

  test('sends everything to modern and nothing to legacy, and can be undone without loss', async () => {
    const { legacy, api, call, dial, status } = await startMoved();
    expect((await api('POST', '/retire')).status).toBe(200);
    expect((await status()).keys).toEqual({ legacy: 0, modern: 3 });
    const asked = legacy.seen.length;
    const answers = [
      await call('POST', '/notes', { TXT: 'new' }),
      await call('PATCH', '/notes/2', { TXT: 'changed' }),
      await call('DELETE', '/notes/3'),
      await call('GET', '/notes'),
      await call('GET', '/notes/77'),
    ];
    expect(answers.map(({ side }) => side)).toEqual(Array(5).fill('modern'));
    expect((await call('POST', '/notes/1/close', {})).status).toBe(503);
    expect(legacy.seen).toHaveLength(asked);

    await api('DELETE', '/retire', {});
    await dial(0);
    await until(async () => (await api('GET', '/rollback')).body.done);
    expect([...legacy.notes.values()].map(({ TXT }) => TXT)).toEqual(['note 1', 'changed', 'new']);
  });
});

test('a repair takes note of a fix made on both sides, so the next write raises no conflict', async () => {
  const { legacy, modern, job, call, drained } = await startPair();
  await job('backfill');
  legacy.edit(1, { TXT: 'fixed' });
  modern.edit(1, { text: 'fixed' });
  expect(await job('reconcile', { repair: true })).toMatchObject({ done: 3, differing: 0, copied: 0 });
  await call('PATCH', '/notes/1', { TXT: 'later' });
  await drained();
  expect(modern.get(1).text).toBe('later');
});
