import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { startSides } from '../server/things.js';
import { until } from '../support/process.js';
import { open, rawClient, send } from '../support/servers.js';
import { startFacade } from './support.js';

/** The real request path, with one more ledger that captures legacy's changes, takes its time, and notes each step. */
async function start() {
  const { legacy, settings } = await startSides({ percent: 0 });
  settings.migrations.things.routes.push({ match: 'GET /tidy', kind: 'write', side: 'legacy' });
  const steps = [];
  const step = (name) => sleep(20).then(() => void steps.push(name));
  const ledger = {
    beginUnkeyedWrite: () => step('begin').then(() => ({ sending: async () => {}, end: () => step('end') })),
  };
  const { url } = await startFacade(settings, { capturing: [ledger] });
  legacy.meddle = () => void steps.push('legacy');
  return { legacy, url, steps };
}

test('a write to legacy with no key of a ledger’s waits for that ledger, and so does its answer', async () => {
  const { url, steps } = await start();
  for (const line of ['POST /form', 'DELETE /other/1', 'GET /page?_method=DELETE', 'GET /tidy', 'DELETE /things/1']) {
    const [method, path] = line.split(' ');
    (await open(url, path, { method })).resume();
    expect([line, ...steps.splice(0)]).toEqual([line, 'begin', 'legacy', 'end']);
  }
  for (const path of ['/page', '/things/2']) await send(url, path);
  expect(steps).toEqual(['legacy', 'legacy']);
});

test('a long answer arrives whole after the wait, and a long upload streams', async () => {
  const { legacy, url } = await start();
  legacy.meddle = ({ body }, response) => response.end(body);
  const body = Buffer.alloc(3_000_000, 'abcdefg');
  expect((await send(url, '/upload', { method: 'POST', body })).body.equals(body)).toBe(true);
});

test('the ledger is told of the end when legacy fails, and when the client leaves', async () => {
  const { legacy, url, steps } = await start();
  legacy.meddle = ({ socket }) => socket.destroy();
  expect([(await send(url, '/form', { method: 'POST' })).status, ...steps.splice(0)]).toEqual([502, 'begin', 'end']);

  const client = await rawClient(url, 'POST /form HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\n\r\n');
  legacy.meddle = () => client.socket.resetAndDestroy();
  await until(() => steps.length === 2);
  expect(steps).toEqual(['begin', 'end']);
});
