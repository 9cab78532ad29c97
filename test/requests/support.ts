import { onTestFinished } from 'vitest';
import { parseConfig } from '../../proxy/index.js';
import { createLogger, createObserver } from '../../proxy/observe/index.js';
import { serveRequest } from '../../proxy/requests/serve-request.js';
import { createGeneration } from '../../proxy/runtime/generation.js';
import { Listener } from '../../proxy/runtime/listener.js';
import { openStore } from '../../proxy/store/index.js';
import { openToggles } from '../../proxy/toggles/index.js';
import { serve } from '../support/servers.js';

/** The request path on a socket, with no admin listener, and with `changes` laid over its facade. */
export async function startFacade(settings, changes = {}) {
  const config = parseConfig({ ...settings, store: ':memory:', log: { level: 'silent' } });
  const log = createLogger(config.log);
  const store = await openStore(config.store, log);
  const [board, observer] = [await openToggles({ config, store, log }), createObserver({ store, log })];
  const generation = await createGeneration(config, { log, store, board, observer });
  const facade = { ...generation.facade, ...changes };
  const listener = new Listener(config, undefined, (arrival) => serveRequest(facade, arrival, () => {}));
  const { url } = await serve(listener.server);
  onTestFinished(async () => {
    await listener.drain(0);
    for (const part of [generation, observer, board, store]) await part.close();
  });
  return { facade, url };
}
