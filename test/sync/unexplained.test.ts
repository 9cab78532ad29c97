import { expect, test } from 'vitest';
import { commandsFor } from '../support/operated.js';
import { until } from '../support/process.js';
import { startMoved, startPair } from './pair.js';

const spoilt = (side) => [...side.notes.values()].filter((note) => Object.values(note).includes('spoilt')).length;

/** Six notes on modern, all spoilt there by a bad deploy, of which two may reach legacy. */
async function afterBadDeploy() {
  const pair = await startMoved({ count: 7, moved: 7, sync: { unexplained: { most: 2 } } });
  for (let id = 1; id <= 6; id++) pair.modern.edit(id, { text: 'spoilt' });
  await pair.job('reconcile', { repair: true, concurrency: 1 });
  return pair;
}

test('a lone unexplained change on modern reaches legacy', async () => {
  const { legacy, modern, rolledBack, status } = await startMoved();
  modern.edit(1, { text: 'by hand' });
  await rolledBack();
  expect([legacy.get(1).TXT, (await status()).faults]).toEqual(['by hand', []]);
});

test("many become conflicts, while clients' writes and announced changes are still copied", async () => {
  const { legacy, modern, api, call, status, conflict } = await afterBadDeploy();
  expect(await status()).toMatchObject({
    conflicts: 4,
    unexplainedStopped: true,
    faults: [expect.stringMatching(/More than 2 keys/)],
  });
  expect(await conflict('3')).toMatchObject({ kind: 'unexplained', fields: ['TXT'] });

  await call('PATCH', '/notes/7', { TXT: 'client' });
  await call('PATCH', '/notes/3', { TAG: 'client' });
  await call('PATCH', '/notes/4', { TXT: 'put right' });
  await api('POST', '/changes', { side: 'modern', key: 5 });
  await until(async () => legacy.get(3).TAG === 'client' && (await status()).backlog === 2);
  expect([3, 4, 5, 6, 7].map((id) => legacy.get(id).TXT)).toEqual([
    'note 3',
    'put right',
    'spoilt',
    'note 6',
    'client',
  ]);

  await api('POST', '/resolve', { key: 3, keep: 'legacy' });
  await api('POST', '/resolve', { key: 6, keep: 'modern' });
  expect([modern.get(3), legacy.get(6).TXT]).toEqual([
    { id: 3, text: 'note 3', tag: 'client', state: 'open' },
    'spoilt',
  ]);
});

test('a resume lets the next lone change through, and none that is in conflict', async () => {
  const { legacy, modern, job, proxy, status } = await afterBadDeploy();
  expect((await commandsFor(proxy).run('conflicts', '--resume')).stdout).toMatch(/reaches legacy again/);
  modern.edit(7, { text: 'by hand' });
  await job('reconcile', { repair: true });
  expect([legacy.get(7).TXT, spoilt(legacy)]).toEqual(['by hand', 2]);
  expect(await status()).toMatchObject({ conflicts: 4, faults: [], unexplainedStopped: false });
});

test("after modern's address has changed, nothing unexplained reaches legacy, and the way back ends it", async () => {
  const staging = (await startPair({ count: 0 })).modern;
  const { legacy, modern, job, reconfigure, status, conflict, rolledBack } = await startMoved({
    moved: 3,
    sync: { ignore: ['TAG'] },
  });
  for (const id of [1, 2, 9]) staging.edit(id, { id, text: 'spoilt', state: 'open' });
  staging.edit(3, { ...modern.get(3), tag: 'spoilt' });
  await reconfigure((migration) => Object.assign(migration.modern, { url: staging.url }));
  await job('reconcile', { repair: true });
  await job('backfill');
  expect([spoilt(legacy), (await conflict('9')).kind]).toEqual([0, 'unexplained']);
  expect(await status()).toMatchObject({
    conflicts: 3,
    warnings: [expect.stringMatching(/address of modern has changed/)],
  });

  await reconfigure((migration) => Object.assign(migration.modern, { url: modern.url }));
  await until(async () => (await status()).conflicts === 0);
  await rolledBack();
  expect([spoilt(legacy), (await status()).warnings]).toEqual([0, []]);
});

test('at a new address a write explains its own change, and not all that differed before it', async () => {
  const staging = (await startPair({ count: 0 })).modern;
  const { legacy, call, reconfigure, conflict } = await startMoved();
  staging.edit(1, { id: 1, text: 'spoilt', state: 'open' });
  await reconfigure((migration) => Object.assign(migration.modern, { url: staging.url }));
  await call('PATCH', '/notes/1', { TAG: 'client' });
  await until(() => legacy.get(1).TAG === 'client');
  expect([legacy.get(1).TXT, (await conflict('1')).fields]).toEqual(['note 1', ['TXT']]);
});

test("an old snapshot at legacy's address undoes no write on modern", async () => {
  const snapshot = (await startPair()).legacy;
  const { modern, call, drained, reconfigure, dial, conflict } = await startMoved();
  await call('PATCH', '/notes/1', { TXT: 'client' });
  await drained();
  await reconfigure((migration) => Object.assign(migration, { legacy: snapshot.url }));
  await dial(0);
  expect([(await conflict('1')).fields, modern.get(1).text]).toEqual([['TXT'], 'client']);
});
