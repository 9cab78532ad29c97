import { describe, expect, test } from 'vitest';
import { startSides, startThings } from '../server/things.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';

const counted = async (proxy) =>
  (await proxy.admin('GET', '/metrics')).body.split('\n').filter((line) => /^[^#].*field="NOTE"/.test(line));

describe('a write with a field that its mapping does not list', () => {
  test('goes to legacy, which keeps the field, and is counted', async () => {
    const { ask, legacy, proxy } = await startThings({ sync: { creates: 'dial' } });
    expect((await ask('PATCH', '/things/1', { STAT: 'D' }))[1]).toBe('modern');
    expect((await ask('PATCH', '/things/1', { NOTE: 'call first' }))[1]).toBe('legacy');
    expect((await ask('PATCH', '/things/2', { STAT: 'D', NOTE: 'soon' }))[1]).toBe('legacy');
    expect((await ask('POST', '/things', { STAT: 'N', NOTE: 'new' }))[1]).toBe('legacy');
    expect(['1', '2', '100'].map((id) => legacy.things.get(id).NOTE)).toEqual(['call first', 'soon', 'new']);
    expect(legacy.things.get('1').STAT).toBe('D');
    expect(await counted(proxy)).toEqual([expect.stringMatching(/diverted.* [23]$/)]);
  });

  test('loses the field, and is counted, where its key cannot move', async () => {
    const { ask, proxy } = await startThings();
    await ask('GET', '/things/1');
    await proxy.dial('things', { sync: false });
    await ask('PATCH', '/things/1', { STAT: 'D' });
    expect(await ask('PATCH', '/things/1', { STAT: 'N', NOTE: 'a' })).toEqual([200, 'modern', { ID: '1', STAT: 'N' }]);
    expect(await counted(proxy)).toEqual([expect.stringMatching(/dropped.* 1$/)]);
  });

  test('goes to modern where the mapping says what to do with it', async () => {
    const { settings } = await startSides();
    settings.mappings.thing.unmapped = 'drop';
    const proxy = await startTestProxy(settings);
    const sent = { method: 'PATCH', headers: { 'content-type': 'application/json' }, body: '{"STAT":"D","NOTE":"a"}' };
    expect([(await proxy.send('/things/1', sent)).headers['x-strangler-side'], await counted(proxy)]).toEqual([
      'modern',
      [],
    ]);
  });
});

test('after a redirect, reading decides whether an entity was deleted', async () => {
  const { ask, legacy, modern, proxy, settled } = await startThings();
  for (const id of [1, 2]) await ask('GET', `/things/${id}`);
  modern.meddle = ({ url }, response) => {
    if (url.endsWith('/1')) modern.things.delete('1');
    return response.writeHead(302, { location: '/elsewhere' }).end();
  };
  for (const id of [1, 2]) expect((await ask('DELETE', `/things/${id}`))[0]).toBe(302);
  await settled();
  expect([[...legacy.things.keys()], (await proxy.status('things')).conflicts]).toEqual([['2', '3'], 0]);
});

test('an update that is retried with its Idempotency-Key reaches the side that got the first try', async () => {
  const { ask, proxy, settled } = await startThings({ percent: 0 });
  const patch = async (key) => (await ask('PATCH', '/things/1', { STAT: 'D' }, { 'idempotency-key': key }))[1];
  expect(await patch('first')).toBe('legacy');
  await settled();
  await proxy.dial('things', 100);
  expect([await patch('second'), await patch('first')]).toEqual(['modern', 'legacy']);
});

test('keys that arrive under several host names are named in the status', async () => {
  const { ask, proxy } = await startThings({ percent: 0 });
  const said = async () => JSON.stringify(await proxy.status('things'));
  for (const host of ['a.shop.test', 'A.shop.test:80', 'a.shop.test.'])
    await ask('GET', '/things/1', undefined, { host });
  await ask('GET', '/things', undefined, { host: 'c.shop.test' });
  expect(await said()).not.toContain('Host names');
  await ask('GET', '/things/1', undefined, { host: 'b.shop.test' });
  await until(async () => (await said()).includes('Host names (a.shop.test, b.shop.test)'));
});
