import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { parseConfig } from '../../config/index.js';
import { rampRequest } from '../../config/sections/toggles.js';
import { exposeGauges } from '../../proxy/admin/gauges.js';
import { createLogger, createObserver } from '../../proxy/observe/index.js';
import { createRamp } from '../../proxy/ramp/index.js';
import { createRouter } from '../../proxy/routing/index.js';
import { openStore } from '../../proxy/store/index.js';
import { openToggles } from '../../proxy/toggles/index.js';
import { scratchFolder } from '../support/process.js';
import { startRecorder } from '../support/servers.js';

export const BY_HAND = { source: 'test' };
export const KEYS = Array.from({ length: 2000 }, (_, index) => String(index + 1));
export const storeFile = () => join(scratchFolder(), 'store.db');
export const onModern = (toggles, headers) => KEYS.filter((key) => toggles.wanted(key, headers) === 'modern');

export const HEALTHY_SYNC = {
  keys: { legacy: 0, modern: 0 },
  backlog: 0,
  backlogAgeMs: 0,
  dead: 0,
  conflicts: 0,
  held: 0,
  paused: null,
  faults: [],
  warnings: [],
  unseenRoutes: [],
};

export const LAGGING_CAPTURE = {
  sides: [{ side: 'legacy', installed: true, backlog: 1200, lagMs: 4500, behind: true }],
  faults: [],
  warnings: [],
};

/** Nothing is ever sent to these sides. */
export function configOf({ unleash, names = ['things'], ...settings } = {}) {
  const migration = { modern: 'http://modern.invalid', routes: [{ match: 'GET /x/:id', key: 'path.id' }], ...settings };
  const migrations = Object.fromEntries(names.map((name) => [name, migration]));
  return parseConfig({ legacy: 'http://legacy.invalid', unleash, migrations });
}

/** A proxy's toggles, observer and ramp on a real store, without its listeners. */
export async function openRig({
  location = ':memory:',
  syncStatus,
  readAnonymously = async () => [],
  ...settings
} = {}) {
  const config = configOf(settings);
  const [name] = Object.keys(config.migrations);
  const lines = [];
  const log = createLogger({ level: 'info' }, { write: (line) => lines.push(line) });
  const store = await openStore(location, log);
  const board = await openToggles({ config, store, log });
  const toggles = board.of(name);
  const observer = createObserver({ store, log });
  const meter = observer.meter(name);
  observer.watch(name, { toggles });
  const router = createRouter(config);
  const ramp = createRamp({
    name,
    config: config.migrations[name].ramp,
    routes: router.routes,
    readAnonymously,
    toggles,
    observer,
    store,
    syncStatus,
    log,
  });

  let closing;
  const close = () => {
    closing ??= (async () => {
      for (const part of [ramp, observer, board, store]) await part.close();
    })();
    return closing;
  };
  onTestFinished(close);

  return {
    ...{ config, router, log, store, board, toggles, observer, meter, ramp, lines, close },
    metrics: () =>
      observer.metrics((out) => exposeGauges(out, name, { toggles, sync: syncStatus && { status: syncStatus } })),
    match: (line) => router.match(...line.split(' ')),
    startRamp: (request) => ramp.start(rampRequest.parse(request), BY_HAND),
    count(side, requests, { failed = 0, milliseconds = 5 } = {}) {
      for (let index = 0; index < requests; index++) {
        meter.attempt(side, index < failed ? 500 : 200, milliseconds, index < failed);
      }
    },
  };
}

/** A loopback server of JSON. `answer` gives `[status, body]`, or nothing to hang. */
export function jsonServer(answer) {
  return startRecorder(async (request, response) => {
    const [status, json] =
      (await answer(Object.assign(request, { json: request.text && JSON.parse(request.text) }))) ?? [];
    if (status) response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(json));
  });
}
