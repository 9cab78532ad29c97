import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { commandsFor } from '../support/operated.js';
import { until } from '../support/process.js';
import { legacyNote, reply, startMoved } from './pair.js';

const restore = async ({ api }, request = {}) => (await api('POST', '/restore', { since: 0, ...request })).body.items;

async function written(pair, ...writes) {
  for (const [key, body] of writes) {
    await pair.call(body ? 'PATCH' : 'DELETE', `/notes/${key}`, body);
    await pair.drained();
  }
}

test('the command shows what it would put back, and writes only with --apply', async () => {
  const pair = await startMoved();
  const { legacy, modern, drained, rolledBack } = pair;
  const { run } = commandsFor(pair.proxy);
  await written(pair, [1, { TXT: 'bad' }], [1, { TXT: 'worse', TAG: 'new' }], [2, { ST: 'C' }]);
  await rolledBack();
  const shown = await run('restore', '--since', '1h');
  expect(shown.stdout).toMatch(/1 +TXT +"worse" +"note 1" +would be put back[\s\S]*2 keys can be put back/);
  expect(legacy.get(1).TXT).toBe('worse');

  expect(await run('restore', 'notes', '--since', '2020-01-01 10:00', '--apply')).toMatchObject({ code: 0 });
  await drained();
  expect([legacy.get(1), legacy.get(2), modern.get(1).text]).toEqual([legacyNote(1), legacyNote(2), 'note 1']);
  expect(await restore(pair)).toEqual([]);
  expect((await run('restore', '--since', '2026-02-30')).stderr).toMatch(/Write a time such as/);
});

test('it keeps to the time, the field and the key that it is given, a page at a time', async () => {
  const pair = await startMoved();
  const { legacy, api, rolledBack } = pair;
  await written(pair, [1, { TXT: 'good' }]);
  const since = Date.now() + 1;
  await until(() => Date.now() > since + 5);
  await written(pair, ...[1, 2, 3].map((key) => [key, { TXT: 'bad', ST: 'C' }]));
  await rolledBack();
  const first = (await api('GET', `/restore?since=${new Date(since).toISOString()}&limit=2`)).body;
  const second = (await api('GET', `/restore?since=${since}&after=${first.next}`)).body;
  expect([first, second].map(({ items, next }) => [items.map(({ key }) => key), next])).toEqual([
    [['1', '2'], '2'],
    [['3'], null],
  ]);

  await restore(pair, { since, field: 'TXT', key: 1 });
  expect([legacy.get(1), legacy.get(2).TXT]).toEqual([{ ID: 1, TXT: 'good', ST: 'C' }, 'bad']);
  expect((await api('GET', '/restore?since=yesterday')).body.detail).toMatch(/since must be a time/);
});

test('it leaves alone a key that modern owns, and a field that has changed again', async () => {
  const pair = await startMoved({ moved: 2 });
  const { legacy, modern, job, rolledBack } = pair;
  modern.edit(2, { text: 'bad deploy' });
  await job('reconcile', { repair: true });
  await written(pair, [1, { TXT: 'bad', ST: 'C' }], [2, { TXT: 'put right by its author' }]);
  expect(await restore(pair, { key: 1 })).toMatchObject([
    { outcome: 'skipped', why: expect.stringMatching(/Modern owns it/) },
  ]);

  await rolledBack();
  await written(pair, [1, { TXT: 'put right on legacy' }]);
  expect(await restore(pair)).toMatchObject([
    { key: '1', outcome: 'restored', changedSince: ['TXT'] },
    { key: '2', outcome: 'skipped', changedSince: ['TXT'] },
  ]);
  expect([legacy.get(1), legacy.get(2).TXT]).toEqual([
    { ID: 1, TXT: 'put right on legacy', ST: 'O' },
    'put right by its author',
  ]);
});

test('it revives a deleted entity only by its key, with the fields that modern never had', async () => {
  const pair = await startMoved({
    sync: { ignore: ['AUDIT'] },
    prepare: ({ legacy }) => legacy.edit(1, { AUDIT: 'mine' }),
  });
  await written(pair, [1, { TXT: 'bad' }], [1]);
  expect(await restore(pair)).toMatchObject([{ outcome: 'skipped', revives: true }]);
  expect(pair.legacy.get(1)).toBeUndefined();
  expect(await restore(pair, { key: 1 })).toMatchObject([{ outcome: 'restored' }]);
  await pair.drained();
  expect([pair.legacy.get(1), pair.modern.get(1).text]).toEqual([{ ...legacyNote(1), AUDIT: 'mine' }, 'note 1']);
});

test("a client's write waits for a restore under way, and is not overwritten by it", async () => {
  const pair = await startMoved();
  const { legacy, call, rolledBack, key } = pair;
  await written(pair, [1, { TXT: 'bad' }]);
  await rolledBack();
  const held = [];
  legacy.intercept = ({ method }, _response, proceed) => (method === 'PUT' ? held.push(proceed) : proceed());
  const restoring = restore(pair);
  await until(() => held.length);
  const writing = call('PATCH', '/notes/1', { TAG: 'client' });
  await call('PATCH', '/notes/2', { TAG: 'another key' });
  expect((await key(1)).state).toBe('writing');
  held[0]();
  await Promise.all([restoring, writing]);
  expect(legacy.get(1)).toEqual({ ...legacyNote(1), TAG: 'client' });
});

test('it says so where legacy refuses, and writes nothing with sync off', async () => {
  const pair = await startMoved();
  await written(pair, [1, { TXT: 'bad' }]);
  await pair.rolledBack();
  pair.legacy.intercept = ({ method }, response, proceed) => (method === 'PUT' ? reply(response, 422) : proceed());
  expect(await restore(pair)).toMatchObject([{ outcome: 'skipped', why: expect.stringMatching(/answered 422/) }]);
  await pair.dial({ sync: false });
  expect((await pair.api('POST', '/restore', { since: 0 })).status).toBe(409);
});

describe("a deleted entity's data", () => {
  const SECRET = 'a-secret-of-note-1';
  const prepare = ({ legacy }) => legacy.edit(1, { TAG: SECRET });
  const isStored = ({ proxy: { folder } }) =>
    readdirSync(folder).some(
      (name) => name.startsWith('strangler.db') && readFileSync(join(folder, name)).includes(SECRET),
    );
  const leaves = async (pair) => {
    await pair.drained();
    await until(() => !isStored(pair), 'the data to leave the store');
  };

  test('leaves the store after sync.keep', async () => {
    const pair = await startMoved({ prepare, sync: { keep: '1s' } });
    expect(isStored(pair)).toBe(true);
    await written(pair, [1]);
    await leaves(pair);
    expect(await restore(pair, { key: 1 })).toEqual([]);
  });

  test.each(['before', 'after'])('leaves it at once if deleted %s retirement, and an undo still ends', async (when) => {
    const pair = await startMoved({ prepare });
    const { legacy, api, call, proxy } = pair;
    await written(pair, [1, { TAG: `${SECRET}, changed` }], ...(when === 'before' ? [[1]] : []));
    expect(isStored(pair)).toBe(true);
    const { run } = commandsFor(proxy);
    expect((await api('POST', '/retire')).status).toBe(200);
    if (when === 'after') await call('DELETE', '/notes/1');
    await leaves(pair);

    await api('DELETE', '/retire');
    expect(await run('rollback', '--timeout', '20s')).toMatchObject({ code: 0 });
    expect([...legacy.notes.keys()]).toEqual(['2', '3']);
  });
});
