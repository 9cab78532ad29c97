import { describe, expect, test } from 'vitest';
import { rawClient, rawExchange } from '../support/servers.js';
import { as, startSignedIn } from './support.js';

const NO_SYNC = { sync: false };
const namesOf = ({ rawHeaders }) => rawHeaders.filter((name, at) => at % 2 === 0 && /^x.user$/i.test(name));

describe('modern learns who is calling', () => {
  test('from a header, a parameter or a cookie that legacy accepts', async () => {
    const { ask, modern } = await startSignedIn();
    await ask('GET /things/1', as('ann'));
    await ask('GET /things/1?key=rob');
    await ask('GET /things/1', { cookie: 'theme=dark; sid=ann' });
    expect(modern.fromClients().map(({ headers }) => headers['x-user'])).toEqual(['ann', 'rob', 'ann']);
  });

  test('and never from the client, however it spells or sends the header', async () => {
    const routes = [{ match: '* /open/*', public: true, permit: 'modern' }];
    const { proxy, modern, asks } = await startSignedIn({ ...NO_SYNC, routes });
    const forged = 'X-USER: ann\r\nx_user: ann\r\nX.User: ann\r\nx-user: ann\r\n';
    const send = (start, rest = '\r\n') => rawExchange(proxy.url, `${start} HTTP/1.1\r\nHost: a\r\n${forged}${rest}`);
    const rob = 'Authorization: Token rob\r\n';
    await send('GET /things/1', `${rob}Connection: close\r\n\r\n`);
    await send('GET /things/1', `${rob}Connection: close, x-user\r\n\r\n`);
    await send('GET /things/1', `${rob}Connection: Upgrade\r\nUpgrade: websocket\r\n\r\n`);
    await send('GET /open/a', `${rob}Connection: close\r\n\r\n`);
    await send('GET /open/a', 'Connection: close\r\n\r\n');
    await send(
      'POST /open/a',
      'Connection: close\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\nX-User: ann\r\n\r\n',
    );

    const seen = modern.seen.map((request) => [namesOf(request), request.headers['x-user'], request.rawTrailers]);
    expect(seen).toEqual([...Array(4).fill([['x-user'], 'rob', []]), ...Array(2).fill([[], undefined, []])]);
    expect(asks().flatMap(namesOf)).toEqual([]);
  });

  test('nor through another migration that leads to the same service', async () => {
    const { proxy, modern, settings } = await startSignedIn(NO_SYNC);
    const other = { modern: modern.url, identity: false, toggles: { percent: 100 }, routes: [{ match: 'GET /other' }] };
    await proxy.reload({ ...settings, migrations: { ...settings.migrations, other } });
    await proxy.send('/other', { headers: { 'x-user': 'ann' } });
    expect(modern.seen.map(namesOf)).toEqual([[]]);
  });

  test('a name that no header could carry is escaped, and passes for no other', async () => {
    const { ask, legacy, modern } = await startSignedIn({ ...NO_SYNC, identity: { cache: 0 } });
    const logins = ['a\r\nX-Admin: 1', ' ann ', 'Zoë 李', '%20ann', 42, ['a,b', 'c']];
    for (const login of logins) {
      legacy.users.set('rob', { login });
      await ask('GET /things/1', as('rob'));
    }
    expect(modern.seen.map(({ headers }) => headers['x-user'])).toEqual([
      ...['a%0D%0AX-Admin: 1', '%20ann%20', 'Zo%C3%AB %E6%9D%8E', '%2520ann', '42', 'a%2Cb,c'],
    ]);
  });

  test('a 2xx that names nobody is no caller', async () => {
    const identity = { cache: 0, anonymous: { 'body.user.login': ['guest', 0] } };
    const { ask, legacy, modern } = await startSignedIn({ ...NO_SYNC, identity });
    for (const login of [null, undefined, '', false, [], {}, 'guest', 0, 'x'.repeat(5000), '\ud800']) {
      legacy.users.set('rob', { login });
      expect([login, ...(await ask('GET /things/1', as('rob'))).slice(0, 2)]).toEqual([login, 200, 'legacy']);
    }
    legacy.before = ({ url }, response) =>
      url === '/me' && response.setHeader('content-type', 'text/html').end('<form>');
    await ask('GET /things/1', as('ann'));
    expect(modern.seen).toEqual([]);
  });

  test('a client cannot choose what legacy is asked, or spoil its answer', async () => {
    const { ask, legacy, modern } = await startSignedIn(NO_SYNC);
    const spoilers = {
      ...{ 'if-none-match': '*', 'if-modified-since': 'x', if_match: '"a"', range: 'bytes=0-1', 'if-range': 'x' },
      ...{ 'content-encoding': 'gzip', 'x-original-url': '/users/ann', x_rewrite_url: '/users/ann' },
    };
    await ask('GET /things/1?user=ann&key=rob&token=a;user=ann', {
      ...spoilers,
      accept: 'text/csv',
      'accept-encoding': 'br',
    });
    expect(legacy.seen.map(({ url }) => url)).toEqual(
      ['/me', '/may/read/1'].map((path) => `${path}?key=rob&token=a%3Buser=ann`),
    );
    for (const { headers } of legacy.seen) {
      expect(Object.keys(spoilers).filter((name) => name in headers)).toEqual([]);
      expect([headers['accept-encoding'], headers.accept]).toEqual(['identity', expect.not.stringContaining('csv')]);
    }
    expect(modern.seen[0].headers['x-user']).toBe('rob');
  });

  test('a sign-in that holds for a connection is not lent to ask', async () => {
    const { proxy, legacy, modern, asks } = await startSignedIn(NO_SYNC);
    const head = 'GET /things/1 HTTP/1.1\r\nHost: a\r\nCookie: sid=ann\r\n';
    const client = await rawClient(proxy.url, `${head}Authorization: Negotiate abc\r\n\r\n${head}\r\n`);
    await client.received(/HTTP\/1.1 200/);
    expect([legacy.calls(), asks(), modern.seen]).toEqual([['GET /things/1', 'GET /things/1'], [], []]);
  });
});

describe('a caller is remembered', () => {
  test('by all that was sent to ask, and asked about once by many requests', async () => {
    const { ask, asks } = await startSignedIn(NO_SYNC);
    const traced = (n) => ({ ...as('ann'), 'x-request-id': `r${n}`, traceparent: `t${n}`, 'if-none-match': `"${n}"` });
    await Promise.all([1, 2, 3].map((n) => ask(`GET /things/${n}?page=${n}`, traced(n))));
    expect(asks()).toHaveLength(1);
    await ask('GET /things/1', { ...as('ann'), 'x-switch-user': 'rob' });
    await ask('GET /things/1', { ...as('ann'), host: 'other.test' });
    await ask('GET /things/1?api_key=x', as('ann'));
    expect(asks()).toHaveLength(4);
  });

  test('but a refusal is not, since a sign-in need not change the cookie', async () => {
    const { ask, legacy } = await startSignedIn({ ...NO_SYNC, permits: { 'GET /things/:id': undefined } });
    expect((await ask('GET /things/1', { cookie: 'sid=new' })).slice(0, 2)).toEqual([401, 'legacy']);
    legacy.users.set('new', { login: 'ann' });
    expect((await ask('GET /things/1', { cookie: 'sid=new' }))[1]).toBe('modern');
  });

  const COOKIE = { cookie: 'theme=dark; sid=ann' };
  test.each([
    ['a cookie that is cleared', 'GET /bye', { cookie: 'sid=ann' }, { 'set-cookie': 'sid=; Max-Age=0' }],
    ['a cookie that is replaced', 'GET /switch', COOKIE, { 'set-cookie': 'sid=other' }],
    [
      'a cookie that expires as it is',
      'GET /bye',
      COOKIE,
      { 'set-cookie': 'sid=ann; Expires=Thu, 01 Jan 1970 00:00:00 GMT' },
    ],
    ['a cookie that a route’s answer clears', 'POST /notes', COOKIE, { 'set-cookie': 'sid=' }],
    ['Clear-Site-Data', 'GET /bye', { cookie: 'sid=ann' }, { 'clear-site-data': '"cookies"' }],
    ['a sign-out that leaves the cookie alone', 'GET /logout.php', { cookie: 'sid=ann; a=b' }, {}],
    ['a write that no route lists', 'POST /leave', COOKIE, {}],
    ['a token that is given back', 'DELETE /tokens/1', as('ann'), {}],
    ['a sign-out whose answer is lost', 'POST /logout', COOKIE, undefined],
  ])('until %s', async (_name, line, credentials, answer) => {
    const { ask, legacy, asks } = await startSignedIn({ ...NO_SYNC, permits: { 'GET /things/:id': undefined } });
    const own = credentials.cookie ? COOKIE : credentials;
    for (const headers of [own, own, { cookie: 'sid=rob' }])
      expect((await ask('GET /things/1', headers))[1]).toBe('modern');
    legacy.before = ({ method, url, socket }, response) =>
      `${method} ${url}` === line &&
      legacy.users.delete('ann') &&
      (answer ? response.writeHead(200, answer).end() : socket.destroy());
    await ask(line, credentials);
    expect((await ask('GET /things/1', own)).slice(0, 2)).toEqual([401, 'legacy']);
    await ask('GET /things/1', { cookie: 'sid=rob' });
    expect(asks()).toHaveLength(3);
  });

  test('and a cookie that is only kept for longer changes nothing', async () => {
    const { ask, legacy, asks } = await startSignedIn(NO_SYNC);
    await ask('GET /things/1', COOKIE);
    legacy.before = ({ url }, response) =>
      url === '/page' && response.writeHead(200, { 'set-cookie': ['sid=ann; Max-Age=600', 'flash=1'] }).end();
    await ask('GET /page', COOKIE);
    await ask('GET /things/1', COOKIE);
    expect(asks()).toHaveLength(1);
  });
});
