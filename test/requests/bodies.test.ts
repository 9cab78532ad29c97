import { describe, expect, test } from 'vitest';
import { guardedProxy, startIssuer } from '../guards/support.js';
import { startSides } from '../server/things.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { rawClient } from '../support/servers.js';

const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const JSON_TYPE = { 'content-type': 'application/json' };
const MULTIPART = { 'content-type': 'multipart/form-data; boundary=b' };
const multipart = (fields) =>
  `${Object.entries(fields)
    .map(([name, value]) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`)
    .join('')}--b--\r\n`;

/** Things 1 to 3, all owned by modern and changed there, with these routes first. */
async function startMoved(routes, options = {}) {
  const { legacy, modern, settings } = await startSides(options);
  settings.migrations.things.routes.unshift(...routes);
  const proxy = await startTestProxy(settings);
  const post = (path, headers, body) => proxy.send(path, { method: 'POST', headers, body });
  for (const id of [1, 2, 3]) {
    const answer = await proxy.send(`/things/${id}`, { method: 'PATCH', headers: JSON_TYPE, body: '{"STAT":"D"}' });
    expect(answer.headers['x-strangler-side']).toBe('modern');
  }
  const status = () => proxy.status('things');
  return { legacy, modern, proxy, post, status, owned: async () => (await status()).keys.modern };
}

describe('one operation of an endpoint moves', () => {
  const route = { match: 'POST /rpc', when: { 'body.method': 'thing.touch' }, key: 'body.params.id' };

  test('and the others pass to legacy untouched, also large and unreadable ones', async () => {
    const { legacy, modern, post, owned } = await startMoved([route], { limits: { body: '2kB' } });
    const moved = await post('/rpc', JSON_TYPE, '{"method":"thing.touch","params":{"id":1}}');
    expect([moved.headers['x-strangler-side'], modern.calls().at(-1)]).toEqual(['modern', 'POST /rpc']);

    const bodies = [
      '{ "method": "user.get" }',
      '{"method":',
      '',
      `{"method":"file.put","data":"${'é'.repeat(400_000)}"}`,
    ];
    for (const body of bodies) {
      const { status, headers } = await post('/rpc', JSON_TYPE, body);
      expect([status, headers['x-strangler-side'], legacy.fromClients().at(-1).text === body]).toEqual([
        200,
        undefined,
        true,
      ]);
    }
    expect(await owned()).toBe(3);
  });

  test('and a large one arrives whole when it is chunked, or waits for a 100', async () => {
    const { legacy, proxy } = await startMoved([route], { limits: { body: '2kB' } });
    const head = 'POST /rpc HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n';
    const client = await rawClient(proxy.url, head);
    await client.received(/100 Continue/);
    const pieces = ['a', 'b', 'c', 'd'].map((letter) => letter.repeat(0x400));
    client.socket.write(`${pieces.map((piece) => `400\r\n${piece}\r\n`).join('')}0\r\nSum: 7\r\n\r\n`);
    expect((await client.received(/passed/)).match(/100 Continue/g)).toHaveLength(1);
    const { text, rawTrailers } = legacy.fromClients().at(-1);
    expect([text, rawTrailers]).toEqual([pieces.join(''), ['Sum', '7']]);
  });

  test('and cannot be slipped past the ledger by its size', async () => {
    const { legacy, post } = await startMoved([route], { limits: { body: '2kB' } });
    const body = JSON.stringify({ method: 'thing.touch', params: { id: 1 }, padding: 'x'.repeat(300_000) });
    expect([(await post('/rpc', JSON_TYPE, body)).status, legacy.calls()]).toEqual([413, []]);
  });
});

describe('a form', () => {
  test.each([
    [FORM, 'a=1&_method=delete'],
    [MULTIPART, multipart({ _method: 'DELETE' })],
  ])('whose _method deletes is a delete to the ledger: %j', async (headers, body) => {
    const { legacy, modern, post, status } = await startMoved([]);
    legacy.meddle = (_request, response) =>
      legacy.things.delete('1') && response.writeHead(302, { location: '/things' }).end();
    expect((await post('/things/1', headers, body)).status).toBe(302);
    await until(() => !modern.things.has('1'), 'the delete to reach modern');
    expect([(await status()).conflicts, legacy.fromClients()[0].text]).toEqual([0, body]);
  });

  test.each([{}, false])('whose _method deletes never reaches modern as a POST, with sync: %j', async (sync) => {
    const { legacy, modern, settings } = await startSides({ sync });
    settings.migrations.things.routes.push({ match: 'POST /things/:id/star', key: 'path.id', to: 'POST /stars/:id' });
    const proxy = await startTestProxy(settings);
    for (const body of ['_method=put', '_method=delete'])
      await proxy.send('/things/1/star', { method: 'POST', headers: FORM, body });
    expect([modern, legacy].map((side) => side.fromClients().map(({ text }) => text))).toEqual([
      ['_method=put'],
      ['_method=delete'],
    ]);
  });

  test('is held to the guards of the method that it names', async () => {
    const { jwt, key } = await startIssuer({ public: ['POST /feedback'] });
    const routes = [
      { match: 'DELETE /things/:id', key: 'path.id', roles: 'admin' },
      { match: 'GET /news', public: true },
    ];
    const { proxy } = await guardedProxy({ jwt, limits: { body: '1kB' } }, routes);
    const user = await key.bearer();
    const post = async (path, body, token) =>
      (await proxy.send(path, { method: 'POST', headers: { ...FORM, ...token }, body })).status;
    const padded = `a=${'x'.repeat(200_000)}&_method=DELETE`;
    expect([await post('/things/1', 'a=1', user), await post('/feedback', 'a=1')]).toEqual([200, 200]);
    expect([await post('/things/1', '_method=DELETE', user), await post('/things/1', padded, user)]).toEqual([
      403, 403,
    ]);
    expect([await post('/feedback', '_method=DELETE'), await post('/feedback', `a=${'x'.repeat(2000)}`)]).toEqual([
      401, 200,
    ]);
    expect(await post('/news', padded)).toBe(401);
  });

  test('can hold its key in a multipart field', async () => {
    const { legacy, post, owned } = await startMoved([]);
    const body = multipart({ file: '\r\n--a\r\n', ID: '2' });
    expect((await post('/notes', MULTIPART, body)).headers['x-strangler-side']).toBe('legacy');
    expect([await owned(), legacy.things.get('2').STAT, legacy.fromClients()[0].text]).toEqual([2, 'D', body]);
  });
});

describe('a request about many entities', () => {
  const routes = ['POST /bulk', 'DELETE /bulk'].map((match) => ({ match, eachKey: 'body.ids', side: 'legacy' }));

  test.each([
    [FORM, 'ids[]=1&ids[]=2'],
    [JSON_TYPE, '{"ids":[2,1,"1"]}'],
  ])('brings them all back first, and its changes reach modern: %j', async (headers, body) => {
    const { legacy, modern, post, owned } = await startMoved(routes);
    let found;
    legacy.meddle = (_request, response) => {
      found = ['1', '2'].map((id) => legacy.things.get(id).STAT);
      for (const id of ['1', '2']) legacy.things.get(id).STAT = 'N';
      return response.end();
    };
    expect([(await post('/bulk', headers, body)).status, found, await owned()]).toEqual([200, ['D', 'D'], 1]);
    await until(() => ['1', '2'].every((id) => modern.things.get(id).state === 'new'), 'the changes to reach modern');
  });

  test('is not sent if one cannot come back, and leaves the others free', async () => {
    const { legacy, proxy, post, status } = await startMoved(routes, { sync: { wait: '300ms' } });
    await until(async () => (await status()).backlog === 0);
    await proxy.dial('things', { sync: false });
    const patch = (id) => proxy.send(`/things/${id}`, { method: 'PATCH', headers: JSON_TYPE, body: '{"STAT":"N"}' });
    await patch(2);
    expect([(await post('/bulk', FORM, 'ids[]=1&ids[]=2')).status, legacy.calls()]).toEqual([503, []]);
    expect((await patch(1)).status).toBe(200);
  });
});
