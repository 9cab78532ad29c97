import { createPrivateKey, X509Certificate } from 'node:crypto';
import { join } from 'node:path';
import { generate } from 'selfsigned';
import { expect, test } from 'vitest';
import { listenerTlsOptions } from '../../proxy/guards/index.js';
import { folderWith } from '../config/support.js';
import { send } from '../support/servers.js';
import { guardedProxy } from './support.js';

const certificate = (name) =>
  generate([{ name: 'commonName', value: name }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }],
  });
const [server, client] = await Promise.all([certificate('server'), certificate('client')]);

function files() {
  const locked = { type: 'pkcs8', format: 'pem', cipher: 'aes-256-cbc', passphrase: 'open' };
  const content = {
    cert: Buffer.from(`\ufeff${server.cert.replace(/\r?\n/g, '\r\n')}`, 'utf16le'),
    key: server.private,
    locked: createPrivateKey(server.private).export(locked),
    der: new X509Certificate(server.cert).raw,
    clientCert: client.cert,
    clientKey: client.private,
  };
  const folder = folderWith(content);
  return Object.fromEntries(Object.keys(content).map((name) => [name, join(folder, name)]));
}

test('both listeners speak TLS, and the side is told', async () => {
  const { cert, key, locked } = files();
  const admin = { tls: { cert, key: locked, passphrase: 'open', minVersion: 'TLSv1.3' } };
  const { proxy, side } = await guardedProxy({ tls: { cert, key }, admin });
  expect([proxy.url, proxy.adminUrl].map((url) => new URL(url).protocol)).toEqual(['https:', 'https:']);
  expect((await proxy.send('/', { ca: server.cert, maxVersion: 'TLSv1.2' })).text).toBe('ok');
  expect(side.seen[0].headers['x-forwarded-proto']).toBe('https');
  expect((await send(proxy.adminUrl, '/healthz', { ca: server.cert })).status).toBe(200);
  await expect(send(proxy.adminUrl, '/healthz', { ca: server.cert, maxVersion: 'TLSv1.2' })).rejects.toThrow(/version/);
});

test('with clientCa only a client with a certificate from it gets in', async () => {
  const { cert, key, clientCert } = files();
  const { proxy, side } = await guardedProxy({ tls: { cert, key, clientCa: clientCert } });
  await expect(proxy.send('/', { ca: server.cert })).rejects.toThrow();
  await expect(proxy.send('/', { ca: server.cert, cert: server.cert, key: server.private })).rejects.toThrow();
  expect(side.seen).toEqual([]);
  expect((await proxy.send('/', { ca: server.cert, cert: client.cert, key: client.private })).status).toBe(200);
});

test('a file that cannot be used gets one plain sentence', () => {
  const { cert, key, locked, der, clientKey } = files();
  const tryWith = (changes) => () => listenerTlsOptions({ cert, key, ...changes });
  expect(tryWith({ cert: `${cert}.gone` })).toThrow(/cert.gone: there is no such file/);
  expect(tryWith({ cert: key, key: cert })).toThrow(/key holds no certificate in PEM form/);
  expect(tryWith({ cert: der })).toThrow(/der holds no certificate in PEM form/);
  expect(tryWith({ key: clientKey })).toThrow(/does not belong to the certificate/);
  expect(tryWith({ key: locked })).toThrow(/passphrase is missing or wrong/);
});
