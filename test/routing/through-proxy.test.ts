import { expect, test } from 'vitest';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';
import { reply, startMoved } from '../sync/pair.js';

test('one operation moves, a batch brings its key back, and the rest of the endpoint passes while modern owns keys', async () => {
  const { legacy, modern, call, reconfigure, key } = await startMoved();
  legacy.intercept = ({ url, text }, response, proceed) => {
    if (url !== '/rpc') return proceed();
    reply(response, 200, { got: JSON.parse(text), text: legacy.get(1).TXT });
  };
  await reconfigure(({ routes }) =>
    routes.push({
      match: 'POST /rpc',
      when: { 'body.method': 'note.set' },
      key: 'body.params.ID',
      to: 'PATCH /notes/:key',
      request: 'note',
      requestEnvelope: { legacy: 'params' },
    }),
  );
  const set = { jsonrpc: '2.0', id: 1, method: 'note.set', params: { ID: 1, TXT: 'by RPC' } };
  expect([(await call('POST', '/rpc', set)).side, modern.get(1).text]).toEqual(['modern', 'by RPC']);

  for (const other of [{ method: 'user.list' }, { method: 'user.set', params: { ID: 1 } }]) {
    expect(await call('POST', '/rpc', other)).toMatchObject({ status: 200, side: undefined, body: { got: other } });
  }
  expect((await key(1)).owner).toBe('modern');

  const batch = [{ method: 'user.list' }, set];
  expect(await call('POST', '/rpc', batch)).toMatchObject({ side: 'legacy', body: { got: batch, text: 'by RPC' } });
});

test("a client gets legacy's page and total from modern, and legacy's own answer where modern caps the page", async () => {
  const legacy = await startRecorder((_request, response) => reply(response, 200, { rows: 'from legacy' }));
  const modern = await startRecorder(({ url }, response) => {
    const query = new URL(url, 'http://modern').searchParams;
    const size = Math.min(Number(query.get('per_page')), 10);
    const items = Array.from({ length: size }, (_, index) => (query.get('page') - 1) * size + index);
    reply(response, 200, items, { 'x-total-count': '100' });
  });
  const paging = {
    legacy: { offset: 'query.start', size: 'query.count', total: 'body.total' },
    modern: { page: 'query.page', size: 'query.per_page', total: 'header.x-total-count' },
  };
  const routes = [{ match: 'GET /items', responseEnvelope: { legacy: 'rows' }, paging }];
  const items = { modern: modern.url, toggles: { percent: 100 }, routes };
  const proxy = await startTestProxy({ legacy: legacy.url, migrations: { items } });
  expect((await proxy.send('/items?start=5&count=3')).json()).toEqual({ rows: [5, 6, 7], total: 100 });
  expect((await proxy.send('/items?start=20&count=20')).json()).toEqual({ rows: 'from legacy' });
});
