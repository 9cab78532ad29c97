import { describe, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { nowhere, reply, startMoved, startPair } from '../sync/pair.js';

const NOTE = { TXT: 'paid', ST: 'O' };

/** The side makes the entity, and gives this answer in place of its own. Other requests go to `otherwise`. */
function hideKeys(side, answer, otherwise = (_request, _response, proceed) => proceed()) {
  side.intercept = (request, response, proceed) => {
    if (request.method !== 'POST') return otherwise(request, response, proceed);
    proceed(nowhere);
    reply(response, ...answer);
  };
}

describe('a create on modern whose key is not known', () => {
  const toList = [303, {}, { location: '/notes' }];
  const searched = ({ status }) => until(async () => (await status()).openCreates === 0);

  test('is found though a delete shifts it onto a page that was read already', async () => {
    const pair = await startMoved({ count: 10, sync: { creates: 'modern' } });
    let deleted;
    hideKeys(pair.modern, toList, async ({ url }, _response, proceed) => {
      if (url === '/notes?page=2' && !deleted) deleted = await pair.call('DELETE', '/notes/1');
      proceed();
    });
    await pair.call('POST', '/notes', NOTE);
    await searched(pair);
    await pair.drained();
    expect([deleted.status, pair.legacy.get(5000)?.TXT]).toEqual([200, 'paid']);
  });

  test('is a fault if the list breaks off, which only a retry of all dead keys clears', async () => {
    const pair = await startMoved({ count: 10, sync: { creates: 'modern' } });
    hideKeys(pair.modern, toList, ({ url }, response, proceed) =>
      url.startsWith('/notes?')
        ? reply(response, 200, url.endsWith('=1') ? [...pair.modern.notes.values()].slice(0, 10) : [], {
            'x-total-count': '11',
          })
        : proceed(),
    );
    await pair.call('POST', '/notes', NOTE);
    await searched(pair);
    await pair.api('POST', '/retry', { key: '2' });
    const { faults } = await pair.status();
    expect(faults).toEqual([expect.stringMatching(/its list does not reach: it gave 10 items/)]);
    expect(await pair.rollback()).toMatchObject({ done: false, stuck: true, reasons: faults });
    await pair.api('POST', '/retry');
    expect((await pair.status()).faults).toEqual([]);
  });
});

describe('modern serves no list without a create on legacy whose key is not known', () => {
  async function listed({ dial, call }) {
    await dial({ sync: true, lists: 100 });
    const texts = async () => (await call('GET', '/notes?page=2')).body.map(({ TXT }) => TXT);
    return [await texts(), await texts()];
  }

  test('after a reconcile whose list broke off', async () => {
    const pair = await startPair({ count: 10 });
    await pair.job('backfill');
    hideKeys(pair.legacy, [201, { ok: true }], ({ url }, response, proceed) =>
      url === '/notes?page=2' ? reply(response, 503) : proceed(),
    );
    await pair.call('POST', '/notes', NOTE);
    expect((await pair.job('reconcile', { repair: true })).problems).toHaveLength(1);
    pair.legacy.mend();
    expect(await listed(pair)).toEqual([['paid'], ['paid']]);
  });

  test('while the list breaks off, which status says', async () => {
    const pair = await startPair({ count: 10 });
    await pair.job('backfill');
    hideKeys(pair.legacy, [201, { ok: true }], (request, response, proceed) =>
      request.url.startsWith('/notes?') && 'x-strangler-copy' in request.headers
        ? reply(response, 200, request.url.endsWith('=1') ? [pair.legacy.get(1)] : [], { 'x-total-count': '11' })
        : proceed(),
    );
    await pair.call('POST', '/notes', NOTE);
    expect(await listed(pair)).toEqual([['paid'], ['paid']]);
    const warning = await until(async () =>
      (await pair.status()).warnings.find((each) => /serves no lists/.test(each)),
    );
    expect(warning).toMatch(/Its list breaks off before that can be found: it gave 1 items/);
    expect(await listed(pair)).toEqual([['paid'], ['paid']]);
  });

  test.each([
    ['legacy has no list', { sync: { legacy: { list: undefined } } }, true],
    ['sync is off', {}, false],
  ])('after it ended in doubt while %s', async (_, options, sync) => {
    const pair = await startPair({ count: 10, timeout: '1s', ...options });
    await pair.api('POST', '/backfill/keys', { keys: [...pair.legacy.notes.keys()], last: true });
    await pair.dial({ sync });
    hideKeys(pair.legacy, [502]);
    await pair.call('POST', '/notes', NOTE);
    await until(async () => (await pair.status()).openCreates === 0);
    expect(await listed(pair)).toEqual([['paid'], ['paid']]);
  });
});
