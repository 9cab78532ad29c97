import { Agent } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { parseConfig } from '../../proxy/index.js';
import { createUpstream } from '../../proxy/upstream/index.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { rawClient, startRecorder } from '../support/servers.js';

/** Signs in a connection in two steps, as NTLM does, and answers with its user. */
function startWindowsServer() {
  return startRecorder(({ headers, socket, url }, response) => {
    const [step, user] = headers.authorization?.split(' ')[1].split(':') ?? [];
    if (step === 'hello') Object.assign(socket, { challenged: user, user: undefined });
    if (step === 'proof' && socket.challenged === user) socket.user = user;
    if (url === '/last') response.shouldKeepAlive = false;
    response.writeHead(socket.user ? 200 : 401, { 'content-length': (socket.user ?? '').length }).end(socket.user);
  });
}

function browser(proxy, scheme = 'NTLM') {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  const send = (path, options) => proxy.send(path, { agent, ...options });
  return {
    agent,
    send,
    user: async (path = '/page') => (await send(path)).text,
    async signIn(name, path = '/page') {
      for (const step of ['hello', 'proof'])
        await send(path, { headers: { authorization: `${scheme} ${step}:${name}` } });
    },
  };
}

test.each(['NTLM', 'negotiate'])(
  'with %s, each client keeps its own sign-in, and a stranger gets none',
  async (scheme) => {
    const servers = [await startWindowsServer(), await startWindowsServer()];
    const settings = { legacy: { url: servers.map(({ url }) => url), maxConnectionAge: '1ms' } };
    const proxy = await startTestProxy(settings);
    const [ann, bob, stranger] = [1, 2, 3].map(() => browser(proxy, scheme));
    await stranger.user();
    await Promise.all([ann.signIn('ann'), bob.signIn('bob')]);
    await ann.send('/page', { method: 'HEAD' });
    await bob.send('/page', { method: 'POST', body: 'a' });
    await proxy.reload(settings);
    for (let round = 0; round < 3; round++) {
      expect([await ann.user(), await stranger.user(), await bob.user()]).toEqual(['ann', '', 'bob']);
    }
  },
);

test('the two connections close together, whichever end begins', async () => {
  const legacy = await startWindowsServer();
  const proxy = await startTestProxy({ legacy: legacy.url });
  const ann = browser(proxy);
  await ann.signIn('ann');
  expect(legacy.sockets.size).toBe(1);
  ann.agent.destroy();
  await until(() => legacy.sockets.size === 0);

  const hello = 'GET /page HTTP/1.1\r\nHost: a\r\nAuthorization: NTLM hello:bob\r\n\r\n';
  const client = await rawClient(proxy.url, hello);
  await client.received(/401/);
  for (const socket of legacy.sockets) socket.end();
  await client.closed;

  const last = await rawClient(proxy.url, hello.replace('/page', '/last'));
  expect(await last.closed).toMatch(/401.*Connection: close/s);
});

test('no shadow and no retry borrows a signed-in connection', async () => {
  const [legacy, modern] = [await startWindowsServer(), await startWindowsServer()];
  const routes = [{ match: 'GET /pages/:id', key: 'path.id' }];
  const migrations = { pages: { modern: modern.url, toggles: { shadow: 100 }, routes } };
  const proxy = await startTestProxy({ legacy: legacy.url, migrations });
  const [ann, stranger] = [browser(proxy), browser(proxy)];
  await ann.signIn('ann', '/pages/1');
  expect(await ann.user('/pages/1')).toBe('ann');

  const { answer } = legacy;
  legacy.answer = ({ socket }) => {
    legacy.answer = answer;
    socket.destroy();
  };
  expect((await stranger.send('/pages/2')).status).toBe(401);
  await until(() => modern.seen.length > 0);
  expect(modern.seen.map(({ url }) => url)).toEqual(['/pages/2']);
});

test('a sign-in that the proxy sends for no client, as in a replay, ends with its request', async () => {
  const legacy = await startRecorder(({ headers, socket }, response) => {
    socket.user ??= headers.authorization;
    response.end(socket.user);
  });
  const upstream = createUpstream(parseConfig({ legacy: legacy.url }).legacy);
  onTestFinished(upstream.close);
  const call = async (...headers) => String((await upstream.call({ method: 'GET', path: '/', headers })).body);
  expect([await call('Authorization', 'Negotiate ann'), await call()]).toEqual(['Negotiate ann', '']);
  await until(() => legacy.sockets.size === 1);
});

test('a URL with raw bytes does not end the sign-in', async () => {
  const legacy = await startWindowsServer();
  const proxy = await startTestProxy({ legacy: legacy.url });
  const client = await rawClient(proxy.url);
  for (const [step, answers] of [
    ['Authorization: NTLM hello:ann\r\n', /401/],
    ['Authorization: NTLM proof:ann\r\n', /ann$/],
    ['', /ann.*ann$/s],
  ]) {
    client.socket.write(`GET /page?q=\xe9 HTTP/1.1\r\nHost: a\r\n${step}\r\n`);
    await client.received(answers);
  }
  expect([legacy.seen.length, legacy.connections]).toEqual([3, 1]);
});
