import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { parseConfig } from '../../proxy/index.js';
import { createLogger, createObserver } from '../../proxy/observe/index.js';
import { serveRequest } from '../../proxy/requests/serve-request.js';
import { createGeneration } from '../../proxy/runtime/generation.js';
import { Listener } from '../../proxy/runtime/listener.js';
import { openStore } from '../../proxy/store/index.js';
import { openToggles } from '../../proxy/toggles/index.js';
import { startSides } from '../server/things.js';
import { until } from '../support/process.js';
import { open, rawClient, send, serve } from '../support/servers.js';

/** The real request path, with one more ledger that captures legacy's changes, takes its time, and notes each step. */
async function start() {
  const { legacy, settings } = await startSides({ percent: 0, store: ':memory:', log: { level: 'silent' } });
  settings.migrations.things.routes.push({ match: 'GET /tidy', kind: 'write', side: 'legacy' });
  const config = parseConfig(settings);
  const log = createLogger(config.log);
  const store = await openStore(config.store, log);
  const lasting = {
    log,
    store,
    board: await openToggles({ config, store, log }),
    observer: createObserver({ store, log }),
  };
  const generation = await createGeneration(config, lasting);
  const steps = [];
  const step = (name) => sleep(20).then(() => void steps.push(name));
  const ledger = { beginUnkeyedWrite: () => step('begin').then(() => ({ end: () => step('end') })) };
  const facade = { ...generation.facade, capturing: [ledger] };
  const listener = new Listener(config, undefined, (arrival) => serveRequest(facade, arrival, () => {}));
  const { url } = await serve(listener.server);
  onTestFinished(async () => {
    await listener.drain(0);
    for (const part of [generation, lasting.observer, lasting.board, store]) await part.close();
  });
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
