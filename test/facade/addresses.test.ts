import { describe, expect, test } from 'vitest';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';

const CLAIMS = {
  host: 'shop.test:8000',
  'x-forwarded-for': '203.0.113.9',
  'x-forwarded-proto': 'https',
  'x-forwarded-host': 'www.shop.test',
  'x-forwarded-prefix': '/p',
  x_forwarded_for: '203.0.113.9',
  forwarded: 'for=203.0.113.9',
  'x-real-ip': '203.0.113.9',
};

async function seenWith(settings, headers) {
  const legacy = await startRecorder();
  const proxy = await startTestProxy({ legacy: legacy.url, ...settings });
  const answer = await proxy.send('/', { headers });
  const { connection, 'x-request-id': id, ...seen } = legacy.seen[0].headers;
  return { seen, id, answer };
}

describe('forwarding headers', () => {
  test('a client’s own are not believed', async () => {
    expect((await seenWith({ trustedProxies: ['10.0.0.0/8'] }, CLAIMS)).seen).toEqual({
      host: 'shop.test:8000',
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-proto': 'http',
      'x-forwarded-host': 'shop.test:8000',
      'x-forwarded-port': '8000',
    });
  });

  test('a trusted proxy’s are kept and added to', async () => {
    expect((await seenWith({ trustedProxies: ['127.0.0.0/8', '::1'] }, CLAIMS)).seen).toEqual({
      ...CLAIMS,
      'x-forwarded-for': '203.0.113.9, 127.0.0.1',
      'x-forwarded-port': '443',
    });
  });

  test('x-strangler-* never passes, in any spelling, even from a trusted proxy', async () => {
    const forged = { 'X-Strangler-Copy': '1', x_strangler_shadow: '1', 'x-strangler-side': 'modern' };
    const { seen } = await seenWith({ trustedProxies: ['127.0.0.1'] }, forged);
    expect(Object.keys(seen).filter((name) => name.includes('strangler'))).toEqual([]);
  });

  test('a request ID is kept or made, and is given back', async () => {
    const kept = await seenWith({}, { 'x-request-id': 'mine-1' });
    expect([kept.id, kept.answer.headers['x-request-id']]).toEqual(['mine-1', 'mine-1']);
    const made = await seenWith({}, { 'x-request-id': 'x'.repeat(300) });
    expect(made.id).toMatch(/^[0-9a-f-]{36}$/);
    expect(made.answer.headers['x-request-id']).toBe(made.id);
  });
});

describe('an upstream with a base path', () => {
  test('gets paths below it, and its own Host on request', async () => {
    const legacy = await startRecorder();
    const proxy = await startTestProxy({ legacy: { url: `${legacy.url}/app/`, preserveHost: false } });
    await proxy.send('//a?b', { headers: { host: 'shop.test' } });
    expect(legacy.seen[0]).toMatchObject({
      url: '/app//a?b',
      headers: { host: `127.0.0.1:${legacy.port}`, 'x-forwarded-host': 'shop.test' },
    });
  });

  test('has its address and base path taken out of Location, and nothing else', async () => {
    const legacy = await startRecorder(({ headers }, response) =>
      response.writeHead(302, { location: headers.to }).end(),
    );
    const proxy = await startTestProxy({ legacy: `${legacy.url}/app` });
    const rewritten = {
      [`${legacy.url}/app/a?b#c`]: 'http://shop.test/a?b#c',
      [`${legacy.url}/outside`]: 'http://shop.test/outside',
      [`//127.0.0.1:${legacy.port}/app`]: 'http://shop.test/',
      [`http://shop.test:${legacy.port}/app/a`]: 'http://shop.test/a',
      'https://shop.test/app/a': 'https://shop.test/a',
      '/app/a': '/a',
      '/app?x': '/?x',
    };
    const kept = [
      '/apple',
      'a/b',
      '/app//other.test',
      'https://other.test/app/a',
      `http://127.0.0.1:${legacy.port}0/app`,
      'mailto:a@shop.test',
    ];
    for (const [to, expected] of [...Object.entries(rewritten), ...kept.map((same) => [same, same])]) {
      expect((await proxy.send('/', { headers: { host: 'shop.test', to } })).headers.location, to).toBe(expected);
    }
  });
});
