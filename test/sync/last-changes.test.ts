import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Migration } from '../../proxy/toggles/migration.js';
import { createSystem, startFacade, startOnModern } from '../capture/system.js';
import { useEngine } from '../databases/engines.js';
import { startPostgres } from '../support/postgres.js';
import { until } from '../support/process.js';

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
