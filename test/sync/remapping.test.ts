import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { startPair } from './pair.js';

const mapAudit = (migration, fields) => {
  migration.compare = {};
  fields.AUDIT = 'audit';
};

/** Note 1 is on modern, and has a field that legacy alone knows. */
async function startWithAudit() {
  const pair = await startPair({ compare: { ignore: ['AUDIT'] }, toggles: { percent: 100 } });
  pair.legacy.edit(1, { AUDIT: 'keep me' });
  expect((await pair.call('GET', '/notes/1')).side).toBe('modern');
  return pair;
}

test('a newly mapped field goes to modern, and is not erased from legacy', async () => {
  const { legacy, modern, call, reconfigure, drained } = await startWithAudit();
  await reconfigure(mapAudit);
  await call('PATCH', '/notes/1', { TXT: 'client' });
  await drained();
  expect(legacy.get(1)).toMatchObject({ AUDIT: 'keep me', TXT: 'client' });
  expect(modern.get(1)).toMatchObject({ audit: 'keep me', text: 'client' });
});

test("modern's default for a newly mapped field is a conflict, and does not overwrite legacy", async () => {
  const { legacy, modern, call, reconfigure, conflict } = await startWithAudit();
  modern.edit(1, { audit: 'default' });
  await reconfigure(mapAudit);
  await call('PATCH', '/notes/1', { TXT: 'client' });
  expect((await conflict('1')).fields).toEqual(['AUDIT']);
  expect(legacy.get(1).AUDIT).toBe('keep me');
});

test('a corrected mapping copies the keys that legacy owns again, without a conflict', async () => {
  const { modern, job, reconfigure, status } = await startPair();
  await job('backfill');
  await reconfigure((_, fields) => Object.assign(fields.ST, { enum: { O: 'closed', C: 'open' } }));
  expect(await job('backfill')).toMatchObject({ copied: 3, conflicts: 0 });
  expect([modern.get(1).state, (await status()).conflicts]).toEqual(['closed', 0]);
});

test("each side keeps its own value of an ignored field until the owner's changes", async () => {
  const { legacy, modern, api, call, drained } = await startPair({
    compare: { ignore: ['TAG'] },
    toggles: { percent: 100 },
  });
  legacy.edit(1, { TAG: 'made in 2009' });
  modern.intercept = (request, _response, proceed) => {
    if (request.method === 'PUT') request.text = JSON.stringify({ ...JSON.parse(request.text), tag: 'made today' });
    proceed();
  };
  await call('PATCH', '/notes/1', { TXT: 'client' });
  await drained();
  expect(legacy.get(1)).toMatchObject({ TXT: 'client', TAG: 'made in 2009' });

  // A side that stamps and announces every write starts no echo.
  legacy.edit(1, { TAG: 'stamped' });
  await api('POST', '/changes', { side: 'legacy', key: 1 });
  await drained();
  expect(legacy.writes()).toHaveLength(1);

  await call('PATCH', '/notes/1', { TAG: 'chosen' });
  await until(() => legacy.get(1).TAG === 'chosen');
});

test('a mapping that is taken back does not copy the writes that were served under its successor', async () => {
  const { legacy, call, api, key, dial, reconfigure, drained } = await startWithAudit();
  await reconfigure(mapAudit);
  await dial({ sync: false });
  await call('PATCH', '/notes/1', { AUDIT: 'client' });
  await reconfigure((migration, fields) => {
    migration.compare = { ignore: ['AUDIT'] };
    delete fields.AUDIT;
  });
  await dial({ sync: true });
  await until(async () => (await key(1)).state === 'dead');
  expect((await key(1)).why).toMatch(/newer mapping/);

  await api('POST', '/retry');
  await drained();
  expect(legacy.get(1).AUDIT).toBe('keep me');
});

test('nor does a mapping that has dropped a field', async () => {
  const { call, key, dial, reconfigure } = await startWithAudit();
  await dial({ sync: false });
  await call('PATCH', '/notes/1', { TAG: 'client' });
  await reconfigure((_, fields) => delete fields.TAG);
  await dial({ sync: true });
  await until(async () => (await key(1)).state === 'dead');
  expect((await key(1)).why).toMatch(/more fields/);
});
