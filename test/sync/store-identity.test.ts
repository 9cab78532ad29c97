import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startPostgres } from '../support/postgres.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { reply, startMoved, startPair } from './pair.js';

describe('a new store', () => {
  const isWarned = async ({ status }) => (await status()).warnings.some((each) => each.startsWith('The store is new'));
  const prepare = ({ modern }) => modern.edit(1, { id: 1, text: 'note 1', state: 'open' });

  test('is warned of where modern has data already, until a job has seen the sides agree', async () => {
    const pair = await startPair({ prepare });
    await until(() => isWarned(pair));
    await pair.job('backfill');
    expect(await isWarned(pair)).toBe(false);
  });

  test('is warned of also where a copy comes first', async () => {
    const pair = await startPair({ prepare });
    await pair.call('PATCH', '/notes/1', { TXT: 'client' });
    await until(() => isWarned(pair), 'the warning', 10_000);
  });

  test('is no cause for a warning where modern is empty', async () => {
    expect(await isWarned(await startPair())).toBe(false);
  });
});

describe('in a rolling deploy', () => {
  let postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterAll(() => postgres.close());

  /** Note 1 is on modern. The newer proxy maps GIFT, and a client sets it there while legacy is down. */
  async function startMidway() {
    const old = await startMoved({ store: await postgres.createDatabase(), sync: { ignore: ['GIFT'] } });
    const settings = structuredClone(old.settings);
    settings.migrations.notes.sync.ignore = [];
    settings.mappings.note.fields.GIFT = 'gift';
    const newer = await startTestProxy(settings);
    old.legacy.intercept = (_request, response) => reply(response, 503);
    const headers = { 'content-type': 'application/json' };
    await until(async () => {
      const answer = await newer.send('/notes/1', { method: 'PATCH', headers, body: '{"GIFT":"yes"}' });
      return answer.headers['x-strangler-side'] === 'modern';
    });
    await until(async () => /newer mapping/.test((await old.status()).paused));
    return { old, newer };
  }

  test('the proxy with the older mapping goes on serving, and leaves the copying to the newer', async () => {
    const { old } = await startMidway();
    expect((await old.call('PATCH', '/notes/1', { TXT: 'through the old' })).status).toBe(200);
    old.legacy.mend();
    await old.rolledBack();
    expect(old.legacy.get(1)).toMatchObject({ GIFT: 'yes', TXT: 'through the old' });
  });

  test('it copies again once the newer is gone, but not what was written through that', async () => {
    const { old, newer } = await startMidway();
    await newer.close();
    old.legacy.mend();
    await old.call('PATCH', '/notes/2', { TXT: 'through the old' });
    await until(async () => old.modern.get(2).text === 'through the old' && (await old.status()).dead === 1);
    expect(await old.key(1)).toMatchObject({ owner: 'modern', why: expect.stringMatching(/newer mapping/) });

    await old.api('POST', '/retry');
    await old.drained();
  });
});
