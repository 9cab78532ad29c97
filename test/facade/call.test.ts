import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generate } from 'selfsigned';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { upstreamSection } from '../../config/sections/upstream.js';
import { createUpstream } from '../../proxy/upstream/index.js';
import { freePort, scratchFolder, until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { send, startRecorder } from '../support/servers.js';

function upstreamOf(settings) {
  const upstream = createUpstream(upstreamSection.parse(settings));
  onTestFinished(() => upstream.close());
  return (call = {}) => upstream.call({ method: 'PUT', path: '/', headers: [], ...call });
}

describe('a failed call says whether it may have arrived', () => {
  test('a refused one has not', async () => {
    await expect(upstreamOf(`http://127.0.0.1:${await freePort()}`)()).rejects.toMatchObject({
      fault: 'refused',
      sent: false,
    });
  });

  test('nothing is sent once the deadline has passed, even if it passes while connecting', async () => {
    const side = await startRecorder();
    const call = upstreamOf(side.url);
    const deadline = performance.now() + 20;
    const late = call({ path: '/late', deadline }).catch((error) => error);
    while (performance.now() <= deadline);
    expect(await late).toMatchObject({ fault: 'timeout', sent: false });
    await call({ path: '/next' });
    expect(side.seen.map(({ url }) => url)).toEqual(['/next']);
  });

  test('one that is cut at its deadline may have, and its connection is closed', async () => {
    const side = await startRecorder(() => {});
    await expect(upstreamOf({ url: side.url, timeout: '500ms' })()).rejects.toMatchObject({
      fault: 'timeout',
      sent: true,
    });
    await until(() => side.sockets.size === 0);
  });

  test('an answer over maxBody, and a call that is given up, are named as such', async () => {
    const side = await startRecorder(({ url }, response) => url === '/' && response.end('too long'));
    const call = upstreamOf(side.url);
    await expect(call({ maxBody: 3 })).rejects.toMatchObject({ fault: 'too-large', sent: true });
    await expect(call({ path: '/hang', signal: AbortSignal.timeout(20) })).rejects.toMatchObject({ fault: 'aborted' });
    await expect(call({ signal: AbortSignal.abort() })).rejects.toMatchObject({ fault: 'aborted', sent: false });
  });

  test('recorded framing headers give way to the body’s own, and a header that cannot be sent is an error', async () => {
    const side = await startRecorder();
    const call = upstreamOf(side.url);
    await call({
      headers: ['Content-Length', '99', 'Transfer-Encoding', 'chunked', 'Expect', '100-continue'],
      body: Buffer.from('hi'),
    });
    await expect(call({ headers: ['A', 'b\r\nc: d'] })).rejects.toMatchObject({ fault: 'protocol', sent: false });
    expect(side.seen.map(({ text }) => text)).toEqual(['hi']);
  });
});

describe('TLS', () => {
  const folder = scratchFolder();
  const pem = {};
  const file = (name) => join(folder, `${name}.pem`);

  beforeAll(async () => {
    const make = (name, options) =>
      generate([{ name: 'commonName', value: name }], { keyType: 'ec', algorithm: 'sha256', ...options });
    const authority = await make('Test authority', { extensions: [{ name: 'basicConstraints', cA: true }] });
    const ca = { key: authority.private, cert: authority.cert };
    const altNames = [
      { type: 7, ip: '127.0.0.1' },
      { type: 2, value: 'inner.test' },
    ];
    const server = await make('inner.test', { ca, extensions: [{ name: 'subjectAltName', altNames }] });
    const client = await make('proxy', { ca, extensions: [{ name: 'extKeyUsage', clientAuth: true }] });
    Object.assign(pem, {
      ca: ca.cert,
      cert: server.cert,
      key: server.private,
      clientCert: client.cert,
      clientKey: client.private,
    });
    for (const [name, text] of Object.entries(pem)) writeFileSync(file(name), text);
  });

  const startSecure = (more) => startRecorder(undefined, { tls: { cert: pem.cert, key: pem.key, ...more } });

  test('a private authority is trusted only once it is named, whatever Host the client sends', async () => {
    const legacy = await startSecure();
    const proxy = await startTestProxy({ legacy: legacy.url });
    expect((await proxy.send('/')).status).toBe(502);
    await proxy.reload({ legacy: { url: legacy.url, tls: { ca: file('ca') } } });
    const before = legacy.connections;
    for (const host of ['one.test', 'two.test'])
      expect((await proxy.send('/', { headers: { host } })).status).toBe(200);
    expect(legacy.connections - before).toBe(1);
  });

  test('servername is the name that is asked for and verified', async () => {
    const side = await startSecure();
    const named = (servername) => upstreamOf({ url: side.url, tls: { ca: file('ca'), servername } })();
    await named('inner.test');
    expect(side.seen[0].socket.servername).toBe('inner.test');
    await expect(named('other.test')).rejects.toMatchObject({
      sent: false,
      message: expect.stringContaining('other.test'),
    });
  });

  test('a client certificate is presented, from files saved on Windows too', async () => {
    const side = await startSecure({ ca: pem.ca, requestCert: true });
    writeFileSync(file('windows'), `\ufeff${pem.clientCert.replace(/\r?\n/g, '\r\n')}`, 'utf16le');
    await expect(upstreamOf({ url: side.url, tls: { ca: file('ca') } })()).rejects.toThrow();
    await upstreamOf({ url: side.url, tls: { ca: file('ca'), cert: file('windows'), key: file('clientKey') } })();
    expect(side.seen.map(({ socket }) => socket.getPeerCertificate().subject.CN)).toEqual(['proxy']);
  });

  test('files that cannot serve are named before anything is sent', () => {
    writeFileSync(file('junk'), 'junk');
    const url = 'https://127.0.0.1:1';
    expect(() => upstreamOf({ url, tls: { ca: file('junk') } })).toThrow(/junk\.pem.*PEM/);
    expect(() => upstreamOf({ url, tls: { cert: file('cert'), key: file('clientKey') } })).toThrow(/TLS settings/);
  });

  test('both listeners serve TLS, and say so to the upstream', async () => {
    const legacy = await startRecorder();
    const tls = { cert: file('cert'), key: file('key') };
    const proxy = await startTestProxy({ legacy: legacy.url, tls, admin: { tls } });
    expect((await proxy.send('/', { ca: pem.ca })).text).toBe('ok');
    expect(legacy.seen[0].headers['x-forwarded-proto']).toBe('https');
    expect((await send(proxy.adminUrl, '/healthz', { ca: pem.ca })).status).toBe(200);
  });
});
