import { describe, expect, test } from 'vitest';
import { createSystem, startFacade, startOnModern } from '../capture/system.js';
import { useEngine } from '../databases/engines.js';
import { until } from '../support/process.js';

describe('with capture on legacy', () => {
  const rig = useEngine('sqlite');

  test('rows that are thrown away after retirement delete nothing on modern when it is undone', async () => {
    const { sql, service, proxy } = await startOnModern(rig);
    expect((await proxy.admin('POST', '/api/migrations/things/retire', {})).status).toBe(200);
    await sql('DELETE FROM parts; DELETE FROM things');
    await proxy.settled();
    await proxy.admin('DELETE', '/api/migrations/things/retire');
    await proxy.when(({ conflicts }) => conflicts === 3);
    expect(service.things.size).toBe(3);
  });

  test('a key that is dead still gets a bulk edit before modern serves it', async () => {
    const { sql, settings, setup } = await createSystem(rig, { retry: { attempts: 1 } });
    await setup('install');
    const proxy = await startFacade(settings);
    await proxy.moveAll();
    await sql(
      "CREATE TRIGGER picky BEFORE UPDATE ON things WHEN NEW.note = 'new' BEGIN SELECT raise(ABORT, 'no'); END",
    );
    const headers = { 'content-type': 'application/json' };
    await proxy.send('/things/1', { method: 'PATCH', headers, body: '{"note":"new"}' });
    await proxy.when(({ dead }) => dead === 1);
    for (const amount of [10, 20, 30]) {
      await proxy.send('/run', { method: 'POST', body: `UPDATE things SET amount = ${amount}` });
      expect((await proxy.get(1)).json()).toMatchObject({ note: 'new', amount });
    }
  });

  test('a dead key gets a try at the merge for a bulk edit, and no other for each read', async () => {
    const { service, proxy } = await startOnModern(rig, { retry: { attempts: 1 } });
    // Clients get this, and copies take it for an error.
    service.things.set('1', { id: 1, error: 'locked' });
    await proxy.patch(1, {});
    await proxy.when(({ dead }) => dead === 1);
    const attempts = async () => (await proxy.admin('GET', '/api/migrations/things/keys/1')).body.attempts;
    const before = await attempts();
    await proxy.run('UPDATE things SET amount = 10 WHERE id = 1');
    await proxy.when(({ capture }) => capture.sides[0].backlog === 0);
    await proxy.get(1);
    const tried = await attempts();
    expect(tried).toBeGreaterThan(before);
    for (let read = 0; read < 10; read++) expect((await proxy.get(1)).status).toBe(200);
    expect(await attempts()).toBe(tried);
  });

  test.each([
    ['a read', (proxy) => proxy.get(1)],
    ['a rollback', (proxy) => proxy.dial('things', 0)],
  ])('%s takes back a key that died only because modern could not take a bulk edit', async (_, act) => {
    const { service, proxy } = await startOnModern(rig, { retry: { attempts: 2, delay: '10ms' } });
    const { answer } = service;
    service.answer = (request, response) =>
      request.url === '/things/1' ? response.writeHead(500).end() : answer(request, response);
    await proxy.run('UPDATE things SET amount = 99 WHERE id = 1');
    await proxy.when(({ dead }) => dead === 1);
    await act(proxy);
    await until(async () => (await proxy.admin('GET', '/api/migrations/things/keys/1')).body.owner === 'legacy');
    expect((await proxy.get(1)).json().amount).toBe(99);
  });

  test("what a keyed write on legacy does to another entity shows in modern's very next answer", async () => {
    const { sql, settings, setup } = await createSystem(rig);
    settings.migrations.things.routes.push({ match: 'POST /run', key: 'header.x-thing', side: 'legacy' });
    await setup('install');
    const proxy = await startFacade(settings);
    await proxy.moveAll();
    for (const amount of [10, 20, 30, 40]) {
      const body = `UPDATE things SET amount = ${amount}`;
      await proxy.send('/run', { method: 'POST', headers: { 'x-thing': '1' }, body });
      const parent = await proxy.get(2);
      expect([parent.headers['x-strangler-side'], parent.json().amount]).toEqual(['modern', amount]);
    }
    expect(await sql('SELECT DISTINCT amount FROM things')).toEqual([{ amount: 40 }]);
  });
});
