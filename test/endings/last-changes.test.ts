import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Migration } from '../../proxy/toggles/migration.js';
import { createSystem, startFacade, startOnModern } from '../capture/system.js';
import { useEngine } from '../databases/engines.js';
import { startPostgres } from '../support/postgres.js';
import { until } from '../support/process.js';
import { reply, startMoved, startPair } from '../sync/pair.js';

const RETIRE = '/api/migrations/things/retire';
const EDIT = 'UPDATE things SET amount = 99 WHERE id = 1';
const lacks = ({ warnings }) => warnings.filter((warning) => /^Modern (may lack|lacks)/.test(warning));

/** Acts just before and just after the next retirement takes effect, when every check has passed. */
function atRetirement(before, after = () => {}) {
  const { setRetired } = Migration.prototype;
  const spy = vi.spyOn(Migration.prototype, 'setRetired').mockImplementationOnce(async function (...given) {
    await before();
    await setRetired.apply(this, given);
    await after();
  });
  onTestFinished(() => spy.mockRestore());
}

/** Gives the function that mends the service. */
function failCopies(service, status) {
  const { answer } = service;
  service.answer = (request, response) =>
    request.method === 'PUT' ? response.writeHead(status).end() : answer(request, response);
  return () => Object.assign(service, { answer });
}

describe('a change on legacy between the last check and the retirement', () => {
  const rig = useEngine('sqlite');

  /** Every thing is copied and wanted on modern, but no request has moved it. */
  async function startUntouched(sync) {
    const system = await createSystem(rig, sync);
    await system.setup('install');
    const proxy = await startFacade(system.settings);
    await proxy.admin('POST', '/api/migrations/things/backfill', {});
    await proxy.when(({ backfill }) => backfill?.state === 'done');
    await proxy.dial('things', 100);
    return { ...system, proxy };
  }

  describe.each([
    ['modern', (sync) => startOnModern(rig, sync)],
    ['legacy', startUntouched],
  ])('where %s owns the keys', (_, start) => {
    test('reaches modern before the command ends, be it an update, a delete or an insert', async () => {
      const { sql, service, proxy } = await start();
      atRetirement(() => sql(`${EDIT}; DELETE FROM things WHERE id = 2; INSERT INTO things VALUES (4, 'four', 4)`));
      const { body } = await proxy.admin('POST', RETIRE, {});
      const amounts = [...service.things].map(([key, { amount }]) => [key, amount]);
      expect(Object.fromEntries(amounts)).toEqual({ 1: 99, 3: 3, 4: 4 });
      expect([body.retired, lacks(body), lacks(await proxy.status('things'))]).toEqual([true, [], []]);
    });

    test('is named by the command, by a second one and by status if modern refuses it, until an undo', async () => {
      const { service, proxy } = await start({ wait: '1s' });
      let mend;
      atRetirement(() => {
        mend = failCopies(service, 422);
        return proxy.run(EDIT);
      });
      const named = [expect.stringContaining('(1)')];
      expect(lacks((await proxy.admin('POST', RETIRE, {})).body)).toEqual(named);
      expect(lacks((await proxy.admin('POST', RETIRE, {})).body)).toEqual(named);
      expect(lacks(await proxy.status('things'))).toEqual(named);

      mend();
      await proxy.admin('DELETE', RETIRE);
      expect(lacks(await proxy.status('things'))).toEqual([]);
      await proxy.admin('POST', '/api/migrations/things/retry', {});
      await until(() => service.things.get('1').amount === 99);
      await proxy.settled();
      const { body } = await proxy.admin('POST', RETIRE, {});
      expect([body.retired, lacks(body)]).toEqual([true, []]);
    });
  });

  test('shows in a read that comes while it is being merged', async () => {
    const { service, proxy } = await startOnModern(rig);
    let read;
    atRetirement(
      () => {
        // Long enough for a read that does not wait to overtake the copy.
        service.beforeCopy = () => new Promise((resolve) => setTimeout(resolve, 300));
        return proxy.run(EDIT);
      },
      () => {
        read = proxy.get(1);
      },
    );
    await proxy.admin('POST', RETIRE, {});
    expect((await read).json().amount).toBe(99);
  });

  test('does not take along a row that is removed once status says retired', async () => {
    const { sql, service, proxy } = await startOnModern(rig);
    let release;
    const held = new Promise((resolve) => {
      release = resolve;
    });
    atRetirement(() => {
      service.beforeCopy = () => held;
      return proxy.run(EDIT);
    });
    const retiring = proxy.admin('POST', RETIRE, {});
    await proxy.when(({ retired }) => retired);
    const swept = () => proxy.when(({ capture }) => capture.sides[0].backlog === 0);
    // Once a later change has been read, so have the last ones.
    await sql('UPDATE things SET amount = 3 WHERE id = 3');
    await swept();
    await sql('DELETE FROM things WHERE id = 2');
    await swept();
    release();
    await retiring;
    await proxy.admin('DELETE', RETIRE);
    await proxy.when(({ conflicts }) => conflicts === 1);
    expect(service.things.size).toBe(3);
  });

  test('is not tried again after a last merge in doubt, which would take later changes along', async () => {
    const { sql, service, settings, setup } = await createSystem(rig, { wait: '1s' });
    settings.migrations.things.modern = { url: service.url, timeout: '2s' };
    await setup('install');
    const proxy = await startFacade(settings);
    await proxy.moveAll();
    let mend;
    atRetirement(() => {
      mend = failCopies(service, 502);
      return proxy.run(EDIT);
    });
    expect(lacks((await proxy.admin('POST', RETIRE, {})).body)).toHaveLength(1);
    mend();
    await sql("UPDATE things SET note = 'scrubbed'");
    await until(async () => (await proxy.patch(1, { id: 1 })).status === 200);
    expect(service.things.get('1').note).toBe('one');
  });

  test('is warned of by status and by the next command if the store cut the first one short', async () => {
    const postgres = await startPostgres();
    onTestFinished(() => postgres.close());
    const { service, proxy } = await startOnModern(rig, {}, { store: await postgres.createDatabase() });
    atRetirement(
      () => failCopies(service, 503) && proxy.run(EDIT),
      () => postgres.stop(),
    );
    expect((await proxy.admin('POST', RETIRE, {})).status).toBe(503);
    await postgres.start();
    const status = await proxy.when(({ retired }) => retired);
    const { body } = await proxy.admin('POST', RETIRE, {});
    expect([service.things.get('1').amount, lacks(status).length, lacks(body).length]).toEqual([1, 1, 1]);
  });
});

test('a change that legacy announces just before the retirement is merged, through a passing failure', async () => {
  const { legacy, modern, api } = await startMoved({ sync: { retry: { delay: '1m', cap: '1m' } } });
  atRetirement(async () => {
    modern.intercept = ({ method }, response, proceed) => (method === 'PUT' ? reply(response, 500) : proceed());
    legacy.edit(1, { TXT: 'nightly' });
    await api('POST', '/changes', { side: 'legacy', key: '1' });
    await until(async () => (await api('GET', '/keys/1')).body.attempts > 0);
    modern.mend();
  });
  expect([lacks((await api('POST', '/retire')).body), modern.get(1).text]).toEqual([[], 'nightly']);
});

test.each([
  ['create', '/notes', '1000'],
  ['update', '/notes/1/edit', '1'],
])('a last %s that modern refuses cannot be forgotten, and legacy goes on serving it', async (_, path, key) => {
  const routes = [{ match: 'POST /notes/:id/edit', key: 'path.id', side: 'legacy' }];
  const { legacy, modern, call, api, status, job, dial } = await startPair({ sync: { wait: '500ms' }, routes });
  await job('backfill');
  await dial(100);
  atRetirement(() => {
    modern.intercept = ({ method }, response, proceed) => (method === 'PUT' ? reply(response, 422) : proceed());
    return call('POST', path, { TXT: 'paid', ST: 'O' });
  });
  await api('POST', '/retire');
  await until(async () => (await status()).dead === 1);
  expect((await api('POST', '/forget', { key })).body.detail).toMatch(/modern lacks its latest state/);
  legacy.intercept = (_request, response) => reply(response, 400);
  expect((await api('POST', '/forget', { key })).body.detail).toMatch(/not known what the sides hold/);
  legacy.mend();
  expect((await call('GET', `/notes/${key}`)).body.TXT).toBe('paid');
});

test('a delete that legacy announces while retired deletes nothing on modern when that is undone', async () => {
  const { legacy, modern, api, conflict } = await startMoved();
  await api('POST', '/retire');
  legacy.notes.delete('1');
  await api('POST', '/changes', { side: 'legacy', key: '1', deleted: true });
  await api('DELETE', '/retire');
  expect([(await conflict('1')).kind, modern.get(1).text]).toEqual(['missing', 'note 1']);
});
