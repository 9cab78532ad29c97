import { describe, expect, test } from 'vitest';
import { startThings } from '../server/things.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';

const sideOf = ({ headers }) => headers['x-strangler-side'];

/** Two sides that answer with the headers in `site.headers`. */
async function startSite(migration, top = {}) {
  const site = { headers: {} };
  const answer = (_request, response) => response.writeHead(200, site.headers).end('page');
  const [legacy, modern] = [await startRecorder(answer), await startRecorder(answer)];
  const migrations = { site: { ...migration, modern: { url: modern.url, ...migration.modern } } };
  const proxy = await startTestProxy({ ...top, legacy: { url: legacy.url, ...top.legacy }, migrations });
  return Object.assign(site, { legacy, modern, proxy });
}

describe('a site that moves by visitor', () => {
  const byVisitor = (percent) => ({ toggles: { percent }, routes: [{ match: '* /*', key: 'visitor' }] });

  test("keeps a tester's page from others in a shared cache, at 0 too", async () => {
    const site = await startSite({ ...byVisitor(0), always: { 'cookie.beta': 1, 'header.x-tester': true } });
    site.headers = { vary: 'Accept, cookie' };
    const answer = await site.proxy.send('/', { headers: { cookie: 'strangler_visitor=a; beta=1' } });
    expect([sideOf(answer), answer.headers.vary]).toEqual(['modern', 'Accept, cookie, x-tester']);
  });

  test('keeps each on the side of their first page', async () => {
    const { proxy } = await startSite(byVisitor(50));
    const sides = new Set();
    for (let visitor = 0; visitor < 40; visitor++) {
      const page = await proxy.send('/home');
      const script = await proxy.send('/app.js', { headers: { cookie: page.headers['set-cookie'][0].split(';')[0] } });
      expect([sideOf(script), script.headers['set-cookie'], script.headers.vary]).toEqual([
        sideOf(page),
        undefined,
        'Cookie',
      ]);
      sides.add(sideOf(page));
    }
    expect(sides.size).toBe(2);
  });

  test('hands out a cookie that no script reads and no shared cache keeps', async () => {
    const site = await startSite(byVisitor(0), { trustedProxies: ['127.0.0.1'] });
    site.headers = {
      'cache-control': 'public, max-age=60, s-maxage=600',
      'surrogate-control': 'max-age=9',
      'set-cookie': 'a=1',
    };
    const { headers } = await site.proxy.send('/', { headers: { cookie: 'strangler_visitor=<b>' } });
    expect(headers['set-cookie']).toEqual([
      'a=1',
      expect.stringMatching(/^strangler_visitor=[\w-]{22}; Path=\/; .*HttpOnly; SameSite=Lax$/),
    ]);
    expect([headers['cache-control'], headers['surrogate-control'], headers.vary]).toEqual([
      'private, max-age=60',
      undefined,
      undefined,
    ]);
    const secure = await site.proxy.send('/', { headers: { 'x-forwarded-proto': 'https' } });
    expect(secure.headers['set-cookie'][1]).toMatch(/; Secure$/);
  });

  test('does not replace the cookie that a browser kept back from another site’s form', async () => {
    const { proxy } = await startSite(byVisitor(50));
    const { headers } = await proxy.send('/paid', { method: 'POST', headers: { 'sec-fetch-site': 'cross-site' } });
    expect(headers['set-cookie']).toBeUndefined();
  });
});

test('testers reach modern whatever the dial says, but not between a rollback and the next turn', async () => {
  const always = { 'header.x-tester': 'yes', 'cookie.beta': '1', key: ['7'] };
  const { proxy } = await startSite({ always, routes: [{ match: 'GET /things/:id', key: 'path.id' }] });
  const requests = [
    ['1', { 'x-tester': 'yes' }],
    ['1', { cookie: 'beta=1' }],
    ['7', {}],
    ['1', { 'x-tester': 'no' }],
  ];
  const sides = () =>
    Promise.all(requests.map(async ([id, headers]) => sideOf(await proxy.send(`/things/${id}`, { headers }))));
  expect(await sides()).toEqual(['modern', 'modern', 'modern', 'legacy']);
  await proxy.admin('POST', '/api/migrations/site/rollback', {});
  expect(await sides()).toEqual(Array(4).fill('legacy'));
  await proxy.dial('site', 0);
  expect(await sides()).toEqual(['modern', 'modern', 'modern', 'legacy']);
});

describe('a side’s headers', () => {
  test('are set and removed in every spelling, for that side alone and in shadows too', async () => {
    const { proxy, legacy, modern } = await startSite(
      {
        modern: { headers: { 'X-Service-Key': 'made-up', 'x-old': null } },
        toggles: { shadow: 100 },
        routes: [{ match: 'GET /things/:id', key: 'path.id' }],
      },
      { legacy: { headers: { 'x-version': 2 } } },
    );
    await proxy.send('/things/1', { headers: { x_service_key: 'forged', 'x-old': ['a', 'b'], X_OLD: 'c' } });
    await until(() => modern.seen.length > 0);
    const own = ({ headers }) => Object.entries(headers).filter(([name]) => /^x.(service|old|version)/.test(name));
    expect(own(modern.seen[0])).toEqual([['x-service-key', 'made-up']]);
    expect(Object.fromEntries(own(legacy.seen[0]))).toEqual({
      x_service_key: 'forged',
      'x-old': 'a, b',
      x_old: 'c',
      'x-version': '2',
    });
  });

  test('are not sent with copies', async () => {
    const { ask, modern } = await startThings({ modern: { headers: { authorization: 'Bearer for-clients' } } });
    await ask('GET', '/things/1');
    const kinds = modern.seen.map(({ headers }) => `${headers['x-strangler-copy']} ${headers.authorization}`);
    expect([...new Set(kinds)]).toEqual(['1 Bearer for-copies', 'undefined Bearer for-clients']);
  });
});

describe('cookies and redirects lead back through the proxy', () => {
  test('from a side with a base path and a name of its own', async () => {
    const cookies = {
      'a=1; Path=/old/shop; HttpOnly': 'a=1; Path=/; HttpOnly',
      'b=1; path=/old/shop/cart/': 'b=1; path=/cart/',
      'c=1;PATH=/old': 'c=1;PATH=/',
      'd=1; Path=/old/shopping': 'd=1; Path=/old/shopping',
      'e=1; Domain=127.0.0.1; Secure': 'e=1; Secure',
      'f=1; Domain=.shop.test': 'f=1; Domain=.shop.test',
      'path=/old/shop': 'path=/old/shop',
    };
    const legacy = await startRecorder((_request, response) =>
      response.setHeader('set-cookie', Object.keys(cookies)).end(),
    );
    const proxy = await startTestProxy({ legacy: { url: `${legacy.url}/old/shop`, preserveHost: false } });
    const { headers } = await proxy.send('/', { headers: { host: 'www.shop.test' } });
    expect(headers['set-cookie']).toEqual(Object.values(cookies));
    expect((await proxy.send('/')).headers['set-cookie'][4]).toBe('e=1; Domain=127.0.0.1; Secure');
  });

  test.each([
    ['GET', '/v2/app', '/shop'],
    ['POST', '/v2/app/cart', '/shop/cart'],
    ['POST', '/v2', '/'],
    ['POST', '/elsewhere', '/elsewhere'],
  ])('from a sign-in page beside a `to` with *: %s with the Path %s', async (method, given, back) => {
    const routes = [
      { match: '* /login', to: '* /v2/login' },
      { match: 'GET /shop/*', to: 'GET /v2/app/*' },
    ];
    const site = await startSite({ toggles: { percent: 100 }, routes });
    site.headers = { location: '/v2/app/cart', 'set-cookie': `sid=1; Path=${given}` };
    const { headers } = await site.proxy.send('/login', { method });
    expect([headers.location, headers['set-cookie']]).toEqual(['/shop/cart', [`sid=1; Path=${back}`]]);
  });

  test('from under a `to` with *', async () => {
    const site = await startSite({
      toggles: { percent: 100 },
      routes: [{ match: '* /app/*', to: '* /v2/*', key: 'path' }],
    });
    site.headers = { location: `${site.modern.url}/v2/account?a=1`, 'set-cookie': 'sid=1; Path=/v2' };
    for (const method of ['GET', 'POST']) {
      const { headers } = await site.proxy.send('/app/login', { method, headers: { host: 'shop.test' } });
      expect([headers.location, headers['set-cookie']]).toEqual([
        'http://shop.test/app/account?a=1',
        ['sid=1; Path=/app'],
      ]);
    }
  });
});
