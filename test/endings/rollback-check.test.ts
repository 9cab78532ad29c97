import { describe, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { nowhere, reply, startMoved, startPair } from '../sync/pair.js';

describe('a rollback is not done while legacy owns a key and lacks a change to it', () => {
  async function startChanged(change) {
    const pair = await startPair({ timeout: '1s' });
    await pair.job('backfill');
    pair.modern.edit(1, { text: 'paid' });
    change(pair);
    expect((await pair.api('POST', '/changes', { side: 'modern', key: '1' })).status).toBe(204);
    return pair;
  }

  async function startDisputed() {
    const pair = await startChanged(({ legacy }) => legacy.edit(1, { TXT: 'other' }));
    await pair.conflict('1');
    return pair;
  }

  test('that modern announced, until legacy takes it', async () => {
    const pair = await startChanged(({ legacy }) => {
      legacy.intercept = ({ method }, response, proceed) => (method === 'PUT' ? reply(response, 502) : proceed());
    });
    expect(await pair.rollback()).toMatchObject({ done: false, count: 0, reasons: [expect.stringMatching(/\b1\b/)] });
    pair.legacy.mend();
    await pair.api('POST', '/resolve', { key: '1', keep: 'modern' });
    expect([(await pair.rollback()).done, pair.legacy.get(1).TXT]).toEqual([true, 'paid']);
  });

  test('though a write to it is in flight', async () => {
    const pair = await startDisputed();
    let release;
    pair.legacy.intercept = ({ method }, _response, proceed) => {
      if (method === 'PATCH') release = proceed;
      else proceed();
    };
    const write = pair.call('PATCH', '/notes/1', { ST: 'C' });
    await until(() => release);
    expect(await pair.rollback()).toMatchObject({ done: false, findings: [{ key: '1' }] });
    release();
    await write;
  });

  test('though the mapping has changed since', async () => {
    const pair = await startDisputed();
    await pair.reconfigure((_, fields) => Object.assign(fields, { COL: 'colour' }));
    expect(await pair.rollback()).toMatchObject({ done: false, findings: [{ key: '1' }] });
  });
});

test('a key that clients write without a break does not keep a rollback from being done', async () => {
  const pair = await startMoved();
  let [writes, over] = [0, false];
  const write = async () => {
    while (!over) await pair.call('PATCH', '/notes/2', { TXT: `write ${++writes}` });
  };
  await pair.rolledBack();
  // No copy fits between two writes.
  pair.modern.intercept = (_request, _response, proceed) => setTimeout(proceed, 20);
  const writers = [write(), write()];
  await pair.api('POST', '/changes', { side: 'modern', key: '2' });
  const outcomes = [];
  for (let turn = 0; turn < 3; turn++) outcomes.push((await pair.rollback()).done);
  over = true;
  await Promise.all(writers);
  expect([outcomes, writes > 5]).toEqual([[true, true, true], true]);
});

test('nor does a copy that modern refuses, once legacy has what modern announced', async () => {
  const pair = await startPair();
  const { legacy, modern } = pair;
  await pair.job('backfill');
  modern.intercept = ({ method }, response, proceed) => (method === 'PUT' ? reply(response, 422) : proceed());
  modern.edit(1, { text: 'paid' });
  legacy.edit(1, { ST: 'C' });
  await pair.api('POST', '/changes', { side: 'modern', key: '1' });
  await until(async () => (await pair.status()).dead === 1);
  expect([(await pair.rollback()).reasons, legacy.get(1).TXT]).toEqual([[], 'paid']);
});

test('the check comes after the search for a create that lands late', async () => {
  const pair = await startMoved({ timeout: '2s', sync: { creates: 'modern', settle: '2s' } });
  const { legacy, modern, call, api } = pair;
  let land;
  modern.intercept = ({ method }, response, proceed) => {
    if (method !== 'POST') return proceed();
    land = () => proceed(nowhere);
    reply(response, 202);
  };
  await call('POST', '/notes', { TXT: 'paid', ST: 'O' });
  legacy.intercept = ({ url }, response, proceed) => (url === '/notes/5000' ? reply(response, 500) : proceed());
  await api('POST', '/rollback');
  // Time for a check that did not wait to pass.
  await new Promise((resolve) => setTimeout(resolve, 1000));
  land();
  expect(await pair.rollbackEnded()).toMatchObject({ done: false, findings: [{ key: '5000' }] });
});
