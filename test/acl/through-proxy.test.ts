import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';
import { legacyOrder, modernOrder, orderSpecs } from './support.js';

const json = { 'content-type': 'application/json' };

/** A proxy dialled to a modern side that compresses and tags every answer. */
async function migrated(options = {}) {
  const legacy = await startRecorder((_request, response) => response.end('from legacy'));
  const modern = await startRecorder(({ method }, response) => {
    const headers = { ...json, 'content-encoding': 'gzip', etag: '"v7"', location: '/v1/orders/42' };
    response.writeHead(method === 'POST' ? 201 : 200, headers).end(gzipSync(JSON.stringify(modernOrder)));
  });
  const routes = ['GET /orders/:id', 'PATCH /orders/:id', 'POST /orders'].map((match) => ({
    match,
    to: match.replace(' ', ' /v1'),
    ...(match.endsWith(':id') ? { key: 'path.id' } : { creates: 'header.location' }),
    ...{ request: 'order', response: 'order', ...options },
  }));
  const proxy = await startTestProxy({
    legacy: legacy.url,
    limits: { body: '64kB' },
    mappings: orderSpecs,
    migrations: { orders: { modern: modern.url, toggles: { percent: 100 }, routes } },
  });
  return { legacy, modern, send: proxy.send };
}

test('GET, HEAD, a conditional read and a conditional write agree on one translated body', async () => {
  const { modern, send } = await migrated();
  const got = await send('/orders/42', { headers: { range: 'bytes=0-3' } });
  expect([got.status, got.text]).toEqual([200, JSON.stringify(legacyOrder)]);
  const { etag } = got.headers;

  const head = await send('/orders/42', { method: 'HEAD' });
  expect(head.headers).toMatchObject({ etag, 'content-length': String(got.body.length) });
  const again = await send('/orders/42', { headers: { 'if-none-match': etag } });
  expect([again.status, again.text, again.headers.etag]).toEqual([304, '', etag]);

  await send('/orders/42', { method: 'PATCH', headers: { ...json, 'if-match': etag }, body: '{"STAT":"S"}' });
  expect(modern.seen.at(-1)).toMatchObject({ text: '{"status":"shipped"}', headers: { 'if-match': '"v7"' } });
});

test('a client that speaks compressed XML in a legacy charset creates on a JSON service', async () => {
  const envelope = { legacy: 'ORDER' };
  const { modern, send } = await migrated({
    requestEnvelope: envelope,
    responseEnvelope: envelope,
    status: { 201: 200 },
  });
  const xml = '<ORDER><TOT_AMT>900719925474099301</TOT_AMT><LINES><SKU>é</SKU></LINES></ORDER>';
  const headers = { 'content-type': 'text/xml; charset=iso-8859-1', 'content-encoding': 'gzip' };
  const got = await send('/orders', { method: 'POST', headers, body: gzipSync(Buffer.from(xml, 'latin1')) });
  expect(modern.seen[0].text).toBe('{"total":{"amount":"9007199254740993.01"},"items":[{"sku":"é"}]}');
  expect([got.status, got.headers.location]).toEqual([200, '/orders/42']);
  expect(got.headers['content-type']).toBe(headers['content-type']);
  expect(got.text).toContain('<ORDER><ORD_NO>42</ORD_NO><STAT>P</STAT><TOT_AMT>1999</TOT_AMT>');
});

test('what cannot be translated gets the verdict of legacy, and what passes a limit is refused by name', async () => {
  const { legacy, modern, send } = await migrated();
  const patch = (body, headers = {}) => send('/orders/42', { method: 'PATCH', headers: { ...json, ...headers }, body });
  expect((await patch('{"STAT":"?"}')).text).toBe('from legacy');
  const large = await patch(gzipSync('{}'.padEnd(100_000)), { 'content-encoding': 'gzip' });
  expect([large.status, large.text]).toEqual([413, expect.stringContaining('limits.body')]);
  const deep = await patch('['.repeat(100) + ']'.repeat(100));
  expect([Math.floor(deep.status / 100), deep.text]).toEqual([4, expect.stringContaining('limits.nesting')]);
  expect([legacy.seen.map(({ text }) => text), modern.seen]).toEqual([['{"STAT":"?"}'], []]);
});
