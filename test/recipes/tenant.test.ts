import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { startRecorder } from '../support/servers.js';
import { reply } from '../sync/pair.js';
import { startRecipe } from './recipe.js';

async function startSide(invoices, tenantOf) {
  const side = await startRecorder((request, response) => {
    const name = `${tenantOf(request)}/${request.url.split('/').at(-1)}`;
    if (request.method !== 'GET') invoices[name] = { ...invoices[name], ...JSON.parse(request.text) };
    reply(response, invoices[name] ? 200 : 404, invoices[name]);
  });
  return { url: side.url, invoices };
}

test("one tenant moves and comes back, and another's invoice of the same number is never touched", async () => {
  const seeded = { 'acme/1': { id: 1, note: 'acme' }, 'bolt/1': { id: 1, note: 'bolt' } };
  const legacy = await startSide(seeded, ({ headers }) => headers.host.split('.')[0]);
  const modern = await startSide({}, ({ url }) => url.split('/')[3]);
  const { proxy, settings } = await startRecipe('A tenant at a time', legacy, modern);
  async function call(tenant, change = undefined) {
    const headers = { host: `${tenant}.shop.example`, 'content-type': 'application/json' };
    const answer = await proxy.send('/invoices/1', {
      method: change ? 'PATCH' : 'GET',
      headers,
      body: JSON.stringify(change),
    });
    return `${answer.headers['x-strangler-side']} ${answer.json().note}`;
  }

  await until(async () => (await call('acme')) === 'modern acme');
  expect([await call('acme', { note: 'paid' }), await call('bolt')]).toEqual(['modern paid', 'legacy bolt']);
  const { body } = await proxy.admin('POST', '/api/explain', {
    method: 'GET',
    url: 'http://acme.shop.example/invoices/1',
  });
  expect(body).toMatchObject({ key: 'acme/1', side: 'modern', why: expect.stringContaining('always (key.tenant)') });

  settings.migrations.invoices.always = { 'key.tenant': ['bolt'] };
  await proxy.reload(settings);
  await until(async () => (await call('bolt')) === 'modern bolt' && (await call('acme')) === 'legacy paid');
  expect(legacy.invoices).toEqual({ 'acme/1': { id: 1, note: 'paid' }, 'bolt/1': { id: 1, note: 'bolt' } });
});
