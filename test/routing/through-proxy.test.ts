import { expect, test } from 'vitest';
import { startIssuer } from '../guards/support.js';
import { startSides } from '../server/things.js';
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

test("a write to a key with a slug finds modern's changes on legacy, and a guard holds for it", async () => {
  const { legacy, modern, call, reconfigure, drained } = await startMoved();
  await reconfigure((notes) => Object.assign(notes, { keys: { pattern: '\\d+' } }));
  legacy.intercept = (request, _response, proceed) => {
    request.url = request.url.replace('-first', '');
    proceed();
  };
  expect((await call('PATCH', '/notes/1', { TXT: 'on modern' })).side).toBe('modern');
  expect(await call('PATCH', '/notes/1-first', { ST: 'C' })).toMatchObject({
    side: 'legacy',
    body: { TXT: 'on modern' },
  });
  await drained();
  expect(modern.get(1)).toMatchObject({ text: 'on modern', state: 'closed' });

  const { jwt, key } = await startIssuer();
  const routes = [{ match: 'GET /notes/:id', key: 'path.id', roles: 'admin' }];
  const migrations = { notes: { modern: modern.url, keys: { pattern: '\\d+' }, routes } };
  const guarded = await startTestProxy({ legacy: legacy.url, jwt, migrations });
  expect((await guarded.send('/notes/1-first', { headers: await key.bearer() })).status).toBe(403);
});

test('a batch brings back the keys of every migration that it names, and is refused if one cannot be read', async () => {
  const { legacy, settings } = await startSides();
  const { things } = settings.migrations;
  const call = (method) => ({ match: 'POST /rpc', when: { 'body.method': method }, key: 'body.params.id' });
  things.routes.push(call('thing.set'));
  settings.migrations.others = { ...things, toggles: { percent: 0 }, routes: [call('other.set')] };
  const proxy = await startTestProxy(settings);
  const send = (method, path, body) =>
    proxy.send(path, { method, headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) });
  const batch = (id) =>
    send('POST', '/rpc', [
      { method: 'other.set', params: { id: 2 } },
      { method: 'thing.set', params: { id } },
    ]);
  expect((await send('PATCH', '/things/1', { STAT: 'D' })).headers['x-strangler-side']).toBe('modern');
  expect([(await batch([1])).status, legacy.calls()]).toEqual([400, []]);
  expect([(await batch(1)).status, legacy.calls(), legacy.things.get('1').STAT]).toEqual([200, ['POST /rpc'], 'D']);
  expect((await proxy.status('things')).keys.modern).toBe(0);
});

test('body.element names an operation by the root of plain XML, or by the first element in it', async () => {
  const [legacy, modern] = [await startRecorder(), await startRecorder()];
  const routes = [{ match: 'POST /xml', when: { 'body.element': 'Get' }, kind: 'read' }];
  const migrations = { things: { modern: modern.url, toggles: { percent: 100 }, routes } };
  const proxy = await startTestProxy({ legacy: legacy.url, migrations });
  const moved = ['<a:Get xmlns:a="urn:a"><No>1</No></a:Get>', '<Get/>', '<Call><Get/></Call>'];
  const kept = ['<Set><No>1</No><Get/></Set>', '<Envelope><Body><Set><Get/></Set></Body></Envelope>'];
  for (const body of [...moved, ...kept])
    await proxy.send('/xml', { method: 'POST', headers: { 'content-type': 'text/xml' }, body });
  expect([modern, legacy].map(({ seen }) => seen.map(({ text }) => text))).toEqual([moved, kept]);
});
