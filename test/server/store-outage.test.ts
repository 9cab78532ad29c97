import { expect, onTestFinished, test } from 'vitest';
import { startPostgres } from '../support/postgres.js';
import { until } from '../support/process.js';
import { startThings } from './things.js';

test('while the store is away, ledger routes answer 503 and pass-through goes on', async () => {
  const postgres = await startPostgres();
  onTestFinished(postgres.close);
  const { ask, proxy, legacy, modern } = await startThings({ store: postgres.url });
  expect((await ask('PATCH', '/things/1', { STAT: 'D' })).slice(0, 2)).toEqual([200, 'modern']);
  await postgres.stop();

  const body = '{"STAT":"N"}';
  const headers = { 'content-type': 'application/json' };
  const answers = await Promise.all([
    proxy.send('/things/1'),
    proxy.send('/things/1', { method: 'PATCH', body, headers }),
    proxy.send('/things', { method: 'POST', body, headers }),
  ]);
  for (const answer of answers) expect(answer).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
  expect(await ask('GET', '/other')).toEqual([200, undefined, { passed: '/other' }]);
  expect([legacy.calls(), modern.calls()]).toEqual([['GET /other'], ['PATCH /v1/things/1']]);

  await postgres.start();
  await until(async () => (await ask('GET', '/things/1'))[2].STAT === 'D');
});
